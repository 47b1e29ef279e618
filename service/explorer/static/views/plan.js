// A plan, and each target's measure swept over the parameter with the feasible range shaded.

import { Card, panel } from "../card.js";
import { button, div, element, note, queueName, span, table } from "../dom.js";
import { form } from "../form.js";
import { parameterName } from "../names.js";
import { inward, shown, spaced } from "../numbers.js";
import { axis, band, COLORS, line, logAxis, plot } from "../plots.js";
import { rangeOf } from "../ranges.js";
import { same } from "../session.js";
import { isDelay, measureName, measureWithUnit } from "./figures.js";
import { parameterTitle, sweptRows } from "./swept.js";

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
function sweptValues({ parameter, bounds }, { intervals, nearest, ends: limits, best }) {
  let marked = nearest ? [nearest.value] : intervals.flat();
  // Where more only helps, the far bound would squeeze the edge that matters into a corner.
  const open = marked.length === 2 && limits[1].limited_by === "bounds" && marked[0] > bounds[0];
  const top = open && parameter !== "weight" ? Math.min(bounds[1], 3 * best) : bounds[1];
  marked = marked.map((x) => Math.min(x, top));
  const [low, high] = [marked[0], marked.at(-1)];
  const margin = nearest ? Math.max(low, 1) : Math.max(1.5 * (high - low), 0.15 * high);
  const ends = [Math.max(bounds[0], low - margin), Math.min(top, high + margin)];
  const values = spaced(...ends, SWEEP_POINTS, { whole: parameter.endsWith(".n") });
  return [...new Set([...values, ...marked])].sort((a, b) => a - b);
}

function written([low, high]) {
  const digits = high - low > 1e-4 * high ? 6 : 12;
  return [inward(low, 1, digits), inward(high, -1, digits)];
}

/** Keeps the meaning of the targets and costs when each slot becomes `slots` shorter ones. */
function rescale({ targets = [], minimize = [] }, slots) {
  const times = (value, factor) => Number((value * factor).toPrecision(9));
  for (const one of [...targets, ...minimize]) {
    if ("time" in one) one.time = Math.floor(times(one.time, slots));
  }
  for (const one of targets.filter(isDelay)) one.at_most = times(one.at_most, slots);
  for (const one of minimize.filter(isDelay)) one.weight = times(one.weight ?? 1, 1 / slots);
}

export function planView(session, onChange) {
  const options = session.example("plan");
  const editor = div("");
  const answerCard = new Card("Answer", { wide: true });
  const charts = div("contents");
  let chartCards = [];
  let drawn = { fit: null };
  let suggested = [...options.vary.bounds];

  function onParameter(vary) {
    suggested = rangeOf(session, vary.parameter, true);
    vary.bounds = [...suggested];
  }

  function drawForm() {
    const { parameters, fit, slotsPerSlot, units } = session;
    const refitted = fit !== drawn.fit;
    if (same(parameters, drawn.parameters) && slotsPerSlot === drawn.slotsPerSlot && !refitted)
      return;
    drawn = { parameters, fit, slotsPerSlot };
    const { vary } = options;
    const gone = !parameters.includes(vary.parameter);
    if (gone) vary.parameter = parameters[0];
    // A log has its own scale of time, but bounds that were typed stay.
    if (gone || (refitted && same(vary.bounds, suggested))) onParameter(vary);
    const schema = session.optionsSchema("plan", "method", "tolerance");
    const settings = { onChange, onParameter, units, choices: { parameter: parameters } };
    editor.replaceChildren(form(schema, options, settings));
  }

  function adopt(result) {
    // A second click must not shorten the slots again.
    answerCard.show();
    if (result.slots_per_slot !== 1) rescale(options, result.slots_per_slot);
    session.adopt(result);
  }

  const isShared = (target) => session.sharesDelay && target.measure.includes("delay");
  const owner = (target) => (isShared(target) ? "All customers" : `Queue ${target.queue}`);
  const name = (target) =>
    span(
      "",
      isShared(target) ? owner(target) : queueName(target.queue - 1),
      `: ${measureWithUnit(target, session.unit)}`,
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
          element(
            "strong",
            { className: "good" },
            `${parameterName(vary.parameter)} from ${range}`,
          ),
          note(`The low end is set by ${low}, the high end by ${high}.${cost}`),
        ),
        button(`Use ${best}`, () => adopt(result), "primary"),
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
          `No ${parameterName(vary.parameter).toLowerCase()} within the bounds meets every target`,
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
    const call = session.call("sweep", { metric, ...own, vary: [{ parameter, values }] });
    const rows = await sweptRows(ask, call);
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
    const title = measureWithUnit(target, session.unit);
    const yaxis = target.measure.includes("exceedance")
      ? logAxis(title, {
          range: [Math.max(least, limit * 1e-5) / 2, 2 * most].map(Math.log10),
        })
      : axis(title, {
          range: [0, 1.08 * Math.min(most, Math.max(4 * limit, 3 * least))],
        });
    card.show(
      plot(traces, {
        shapes,
        xaxis: axis(parameterTitle(session, parameter), { range: ends }),
        yaxis,
      }),
    );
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
        unshown: ({ code }) => code === "slots-rescaled",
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
