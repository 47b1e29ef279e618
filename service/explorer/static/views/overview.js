// The figures, both tails and the joint law.

import { Card } from "../card.js";
import { div, note, queueName, table } from "../dom.js";
import { digitsOf, shown, spaced, sum } from "../numbers.js";
import { axis, COLORS, heatMap, line, logAxis, plot } from "../plots.js";
import { FIGURES, percentile } from "./figures.js";
import { tailScale } from "./tails.js";

const QUANTILES = [0.99, 0.999999];
const CURVE_POINTS = 40;
const LARGEST_MAP = 40;
const MAP_DECADES = 6;
const JOINT = "Joint law of the lengths";
const FAINTEST = 1e-7;

const isFaint = ({ code, details }) => code === "absolute-accuracy" && details?.up_to < FAINTEST;

function tailPlot({ x, placed, xaxis }, curves, quantiles, names, yTitle) {
  const legend = (i) => `${names[i]} (${percentile(QUANTILES[0])}: ${shown(quantiles[i][0], 4)})`;
  const traces = curves.flatMap((y, i) => (y ? [placed(line(legend(i), x, y, COLORS[i]))] : []));
  const yaxis = logAxis(yTitle, { range: [-6.3, 0.1], dtick: 1 });
  return plot(traces, { showlegend: true, xaxis, yaxis });
}

/** Says so if the lengths that are drawn leave out a part of the law. */
function cutNote({ joint, marginal }) {
  const size = marginal[0].length - 1;
  const beyond = marginal.flatMap((chances, i) => {
    const rest = 1 - sum(chances);
    return rest > 0.01 ? [`queue ${i + 1} is longer ${shown(100 * rest, 3)}% of the time`] : [];
  });
  const cut = `The ${joint ? "map" : "chart"} stops at ${size} customers, and`;
  return beyond.length && note(`${cut} ${beyond.join(", ")}. The tail below goes further.`);
}

/** In place of a joint law that no method gives. */
function marginalPlot(marginal) {
  const traces = marginal.map((y, i) => line(`Queue ${i + 1}`, [...y.keys()], y, COLORS[i]));
  const yaxis = logAxis("P(length = n)", { range: [-6.3, 0.1], dtick: 1 });
  return plot(traces, { xaxis: axis("n (customers)"), yaxis });
}

export function overviewView(session) {
  const inTail = (one) => /^mean/.test(one.field) || isFaint(one);
  const cards = [
    new Card("Figures", { unshown: (one) => one.field === "covariance" }),
    new Card(JOINT, { unshown: isFaint }),
    new Card("Queue length tail", { unshown: inTail }),
    new Card("Delay tail", { unshown: inTail }),
  ];
  const [figures, joint, lengths, delays] = cards;
  const queues = ["Queue 1", "Queue 2"];

  async function drawFigures(ask) {
    const answer = await ask(session.call("moments"));
    const names = Object.keys(FIGURES).filter((name) => name in answer.result);
    const infinite = answer.warnings.filter((one) => one.code === "infinite");
    const cell = (name) => (value, i) =>
      infinite.some(({ field }) => field === name || field === `${name}.${i}`)
        ? "∞"
        : shown(value, digitsOf(answer));
    const row = (name) => [
      name === "mean_delay" ? `${FIGURES[name]} (${session.unit})` : FIGURES[name],
      ...[answer.result[name]].flat().map(cell(name)),
    ];
    figures.show(table(["", queueName(0), queueName(1)], names.map(row)));
  }

  async function drawLengths(ask) {
    const { quantiles } = (await ask(session.call("tail", { quantiles: QUANTILES }))).result;
    const across = tailScale(quantiles, "n (customers)", { whole: true, points: CURVE_POINTS });
    const { exceedance } = (await ask(session.call("tail", { levels: across.x }))).result;
    lengths.show(tailPlot(across, exceedance, quantiles, queues, "P(length > n)"));
  }

  async function drawDelays(ask) {
    const each = (value) => (session.sharesDelay ? [value] : value);
    const first = await ask(session.call("delay", { quantiles: QUANTILES }));
    const quantiles = each(first.result.quantiles);
    const grid = { whole: session.model.slotted, points: CURVE_POINTS };
    const across = tailScale(quantiles, `t (${session.unit})`, grid);
    const { exceedance } = (await ask(session.call("delay", { times: across.x }))).result;
    const names = session.sharesDelay ? ["All customers"] : queues;
    delays.show(tailPlot(across, each(exceedance), quantiles, names, "P(delay > t)"));
  }

  async function drawJoint(ask) {
    const { quantiles } = (await ask(session.call("tail", { quantiles: [0.9995] }))).result;
    const size = Math.min(Math.max(...quantiles.flat(), 3), LARGEST_MAP);
    const { result } = await ask(
      session.call("distribution", { max_length: size, tolerance: 1e-6 }),
    );
    joint.retitle(result.joint ? JOINT : "Law of each length");
    if (!result.joint) return joint.show(marginalPlot(result.marginal), cutNote(result));
    const top = Math.ceil(Math.log10(Math.max(...result.joint.flat(), 1e-300)));
    const ticks = spaced(top - MAP_DECADES, top, MAP_DECADES + 1);
    const map = heatMap(
      undefined,
      undefined,
      result.joint.map((row) => row.map((p) => (p > 0 ? Math.log10(p) : null))),
      {
        transpose: true,
        zmin: ticks[0],
        zmax: top,
        text: result.joint.map((row) => row.map((p) => shown(p))),
        hovertemplate: "P(%{x}, %{y}) = %{text}<extra></extra>",
        colorbar: {
          tickvals: ticks,
          ticktext: ticks.map((k) => (k ? `10<sup>−${-k}</sup>` : "1")),
        },
      },
    );
    const axes = { xaxis: axis("Length of queue 1"), yaxis: axis("Length of queue 2") };
    joint.show(plot([map], axes), cutNote(result));
  }

  return {
    node: div(
      "cards",
      cards.map((card) => card.node),
    ),
    refresh() {
      figures.run(drawFigures);
      lengths.run(drawLengths);
      delays.run(drawDelays);
      joint.run(drawJoint);
    },
    stop: () => cards.forEach((card) => card.stop()),
  };
}
