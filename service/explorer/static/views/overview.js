// The figures, both tails and the joint law.

import { Card } from "../card.js";
import { div, queueName, table } from "../dom.js";
import { digitsOf, shown, spaced } from "../numbers.js";
import { axis, COLORS, heatMap, line, logAxis, plot } from "../plots.js";
import { FIGURES, percentile } from "./figures.js";

const QUANTILES = [0.99, 0.999999];
const CURVE_POINTS = 40;
const LARGEST_MAP = 40;
const MAP_DECADES = 6;

const largest = (quantiles, index) => Math.max(...quantiles.map((one) => one?.[index] ?? 0));

/** Up to the one-in-a-million quantile, on a log axis if the tail is so long as to need one. */
function abscissae(quantiles, whole) {
  const [near, far] = [largest(quantiles, 0), largest(quantiles, 1)];
  const geometric = near > 0 && far > 30 * near;
  const high = whole ? Math.max(far, 3) : far || 1;
  return {
    geometric,
    x: spaced(geometric ? Math.max(near / 30, +whole) : 0, high, CURVE_POINTS, {
      whole,
      geometric,
    }),
  };
}

function tailPlot({ x, geometric }, curves, quantiles, names, xTitle, yTitle) {
  const legend = (i) => `${names[i]} (${percentile(QUANTILES[0])}: ${shown(quantiles[i][0], 4)})`;
  const traces = curves.map((y, i) => y && line(legend(i), x, y, COLORS[i])).filter(Boolean);
  const yaxis = logAxis(yTitle, { range: [-6.3, 0.1], dtick: 1 });
  return plot(traces, { showlegend: true, xaxis: (geometric ? logAxis : axis)(xTitle), yaxis });
}

/** In place of a joint law that no method gives. */
function marginalPlot(marginal) {
  const traces = marginal.map((y, i) => line(`Queue ${i + 1}`, [...y.keys()], y, COLORS[i]));
  const yaxis = logAxis("P(length = n)", { range: [-6.3, 0.1], dtick: 1 });
  return plot(traces, { xaxis: axis("n (customers)"), yaxis });
}

export function overviewView(session) {
  const titles = ["Figures", "Joint law of the lengths", "Queue length tail", "Delay tail"];
  const cards = titles.map((title) => new Card(title, { unshown: /^(decay_rate|covariance)/ }));
  const [figures, joint, lengths, delays] = cards;
  const queues = ["Queue 1", "Queue 2"];

  async function drawFigures(ask) {
    const answer = await ask(session.call("moments"));
    const names = Object.keys(FIGURES).filter((name) => name in answer.result);
    const row = (name) => [
      name === "mean_delay" ? `${FIGURES[name]} (${session.unit})` : FIGURES[name],
      ...[answer.result[name]].flat().map((value) => shown(value, digitsOf(answer))),
    ];
    figures.show(table(["", queueName(0), queueName(1)], names.map(row)));
  }

  async function drawLengths(ask) {
    const { quantiles } = (await ask(session.call("tail", { quantiles: QUANTILES }))).result;
    const across = abscissae(quantiles, true);
    const { exceedance } = (await ask(session.call("tail", { levels: across.x }))).result;
    lengths.show(tailPlot(across, exceedance, quantiles, queues, "n (customers)", "P(length > n)"));
  }

  async function drawDelays(ask) {
    const each = (value) => (session.sharesDelay ? [value] : value);
    const first = await ask(session.call("delay", { quantiles: QUANTILES }));
    const quantiles = each(first.result.quantiles);
    const across = abscissae(quantiles, session.model.slotted);
    const { exceedance } = (await ask(session.call("delay", { times: across.x }))).result;
    const names = session.sharesDelay ? ["All customers"] : queues;
    delays.show(
      tailPlot(across, each(exceedance), quantiles, names, `t (${session.unit})`, "P(delay > t)"),
    );
  }

  async function drawJoint(ask) {
    const { quantiles } = (await ask(session.call("tail", { quantiles: [0.9995] }))).result;
    const size = Math.min(Math.max(largest(quantiles, 0), 3), LARGEST_MAP);
    const { result } = await ask(
      session.call("distribution", { max_length: size, tolerance: 1e-6 }),
    );
    if (!result.joint) return joint.show(marginalPlot(result.marginal));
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
    joint.show(plot([map], { xaxis: axis("Length of queue 1"), yaxis: axis("Length of queue 2") }));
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
