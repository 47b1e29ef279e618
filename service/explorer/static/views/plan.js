// A plan, and each target's measure swept over the parameter with the feasible range shaded.

import { Card, panel } from "../card.js";
import { button, div, element, note, queueName, span, table } from "../dom.js";
import { form } from "../form.js";
import { inward, shown, spaced } from "../numbers.js";
import { axis, band, COLORS, line, logAxis, plot } from "../plots.js";
import { measureName } from "./figures.js";

const SWEEP_POINTS = 25;
const LIMITS = {
  bounds: "the bounds",
  stability: "the end of stability",
  validity: "what the model allows",
  accuracy: "what the solver can judge",
};

/** The metric that holds a measure, its options, and the field of its result. */
function source({ measure, level, time, quantile }) {
  return {
    mean_length: ["moments", {}, "mean"],
    mean_delay: ["delay", {}, "mean"],
    exceedance: ["tail", { levels: [level] }, "exceedance"],
    delay_exceedance: ["delay", { times: [time] }, "exceedance"],
    delay_quantile: ["delay", { quantiles: [quantile] }, "quantiles"],
  }[measure];
}

/** The part of the bounds that is worth a look, with the answer's own values among the points. */
function sweptValues({ parameter, bounds }, { intervals, nearest }) {
  const marked = nearest ? [nearest.value] : intervals.flat();
  const [low, high] = [marked[0], marked.at(-1)];
  const margin = nearest ? Math.max(low, 1) : Math.max(1.5 * (high - low), 0.15 * high);
  const ends = [Math.max(bounds[0], low - margin), Math.min(bounds[1], high + margin)];
  const values = spaced(...ends, SWEEP_POINTS, { whole: parameter.endsWith(".n") });
  return [...new Set([...values, ...marked])].sort((a, b) => a - b);
}

function written([low, high]) {
  const digits = high - low > 1e-4 * high ? 6 : 12;
  return [inward(low, 1, digits), inward(high, -1, digits)];
}

export function planView(session, onChange) {
  const options = session.example("plan");
  const editor = div("");
  const answerCard = new Card("Answer", { wide: true });
  const charts = div("contents");
  let chartCards = [];
  let parameters;

  function drawForm() {
    if (String(parameters) === String(session.parameters)) return;
    parameters = session.parameters;
    if (!parameters.includes(options.vary.parameter)) options.vary.parameter = parameters[0];
    const schema = session.optionsSchema("plan", "method", "tolerance");
    editor.replaceChildren(form(schema, options, { onChange, choices: { parameter: parameters } }));
  }

  const isShared = (target) => session.sharesDelay && target.measure.includes("delay");
  const owner = (target) => (isShared(target) ? "All customers" : `Queue ${target.queue}`);
  const name = (target) =>
    span(
      "",
      isShared(target) ? owner(target) : queueName(target.queue - 1),
      `: ${measureName(target)}`,
    );

  function feasible({ vary, targets = [] }, result) {
    const [low, high] = result.ends.map((end) =>
      end.limited_by === "target"
        ? end.binding.map((i) => `target ${i + 1}`).join(" and ")
        : LIMITS[end.limited_by],
    );
    const range = result.intervals.map((ends) => written(ends).join(" to ")).join(", or ");
    const [first, last] = written(result.interval);
    const best =
      { [result.interval[0]]: first, [result.interval[1]]: last }[result.best] ??
      shown(result.best);
    const cost = result.cost === null ? "" : ` The least cost is ${shown(result.cost)}.`;
    const points = new Map([
      [first, result.ends[0].measures],
      [best, result.measures],
      [last, result.ends[1].measures],
    ]);
    const row = (target, i) => [
      span("", `${i + 1}. `, name(target)),
      shown(target.at_most),
      ...[...points.values()].map((measures) => shown(measures[i])),
    ];
    const at = [...points.keys()].map((x) => `At ${x}`);
    return [
      div(
        "verdict",
        div(
          "",
          element("strong", { className: "good" }, `${vary.parameter} from ${range}`),
          note(`The low end is set by ${low}, the high end by ${high}.${cost}`),
        ),
        button(`Use ${best}`, () => session.replace(result.system), "primary"),
      ),
      targets.length && table(["Target", "At most", ...at], targets.map(row)),
    ];
  }

  function infeasible({ vary, targets = [] }, { nearest }) {
    const row = (target, i) => [
      name(target),
      shown(target.at_most),
      span(nearest.missed.includes(i) ? "bad" : "good", shown(nearest.measures[i])),
      shown(nearest.least_measures[i]),
    ];
    return [
      div(
        "verdict",
        element(
          "strong",
          { className: "bad" },
          `No ${vary.parameter} within the bounds meets every target`,
        ),
      ),
      table(
        ["Target", "At most", `Nearest, at ${shown(nearest.value)}`, "Least on its own"],
        targets.map(row),
      ),
    ];
  }

  async function drawChart(card, ask, { vary }, target, result) {
    const [metric, own, field] = source(target);
    const { parameter } = vary;
    const values = sweptValues(vary, result);
    const { rows } = (
      await ask(session.call("sweep", { metric, ...own, vary: [{ parameter, values }] }))
    ).result;
    const pick = (value) => [isShared(target) ? value : value[target.queue - 1]].flat()[0];
    const y = rows.map((row) => row.result && pick(row.result[field]));
    const limit = target.at_most;
    const ends = [values[0], values.at(-1)];
    const traces = [
      line(measureName(target), values, y, COLORS[isShared(target) ? 0 : target.queue - 1]),
      line("Target", ends, [limit, limit], "#c0262d", { dash: "dash", width: 1.4 }),
      {
        name: "Feasible",
        x: [null],
        y: [null],
        mode: "markers",
        marker: { symbol: "square", size: 13, color: "#cdeed8" },
      },
    ];
    const shapes = result.intervals.map(([low, high]) =>
      band(low, high, "rgba(34, 170, 85, 0.16)"),
    );
    const seen = [limit, ...y].filter((one) => one > 0);
    const [least, most] = [Math.min(...seen), Math.max(...seen)];
    const yaxis = target.measure.includes("exceedance")
      ? logAxis(measureName(target), {
          range: [Math.max(least, limit * 1e-5) / 2, 2 * most].map(Math.log10),
          nticks: 7,
        })
      : axis(measureName(target), {
          range: [0, 1.08 * Math.min(most, Math.max(4 * limit, 3 * least))],
        });
    card.show(plot(traces, { shapes, xaxis: axis(parameter, { range: ends }), yaxis }));
  }

  function dropCharts() {
    chartCards.forEach((card) => card.hide());
    charts.replaceChildren();
  }

  async function drawPlan(ask) {
    dropCharts();
    const call = session.call("plan", options);
    const { result } = await ask(call);
    answerCard.show((result.feasible ? feasible : infeasible)(call.body, result));
    chartCards = call.body.targets.map((target) => {
      const card = new Card(`${owner(target)}: ${measureName(target)}`, {
        wide: call.body.targets.length === 1,
      });
      charts.append(card.node);
      card.run((askSweep) => drawChart(card, askSweep, call.body, target, result));
      return card;
    });
  }

  return {
    node: div("cards", panel("Which values meet every target?", editor), answerCard.node, charts),
    refresh() {
      drawForm();
      answerCard.run(drawPlan);
    },
    stop: () => [answerCard, ...chartCards].forEach((card) => card.stop()),
  };
}
