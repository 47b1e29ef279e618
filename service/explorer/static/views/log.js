// From an uploaded log to a system, and the log replayed beside that system's figures.

import { Problem } from "../api.js";
import { Card, panel } from "../card.js";
import { only, querySchema, without } from "../contract.js";
import { button, div, element, facts, note, queueName, table } from "../dom.js";
import { clearErrors, form } from "../form.js";
import { shown } from "../numbers.js";
import { axis, COLORS, line, logAxis, plot } from "../plots.js";
import { percentile, singleFigures } from "./figures.js";

const QUANTILES = [0.5, 0.9, 0.99];

function filePicker(name, label) {
  const input = element("input", { type: "file", name, id: `file-${name}` });
  const caption = element("label", { className: "label", htmlFor: input.id }, label);
  const error = element("p", { className: "error" });
  return [input, element("div", { className: "field", "data-path": name }, caption, input, error)];
}

function streams({ arrival_rates: rates, diagnostics: { queues } }) {
  const row = (label, pick) => [label, ...queues.map((one, i) => shown(one && pick(one, i), 7))];
  const rough = (value) => (typeof value === "number" ? shown(value, 3) : null);
  return table(
    ["", queueName(0), queueName(1)],
    [
      row("Arrivals", (one) => one.arrivals),
      row("Arrivals a second", (_, i) => shown(rates[i], 5)),
      row("Squared CV of the gaps (Poisson: 1)", (one) => rough(one.gap_squared_cv)),
      row("Share of tied timestamps", (one) => rough(one.tied_fraction)),
      row("Mean service (seconds)", (one) => rough(one.service?.mean)),
    ],
  );
}

function diagnosticPlots({ queues, windows }) {
  const each = (draw) => queues.flatMap((one, i) => (one ? [draw(one, i)] : []));
  const tenths = (one) => one.rate_by_period.map((_, k) => k + 1);
  const drift = each((one, i) =>
    line(`Queue ${i + 1}`, tenths(one), one.rate_by_period, COLORS[i]),
  );
  const seconds = windows.map((one) => one.seconds);
  const bursts = each((_, i) =>
    line(
      `Queue ${i + 1}`,
      seconds,
      windows.map((one) => one.dispersion[i]),
      COLORS[i],
    ),
  );
  const poisson = line(
    "Poisson",
    seconds,
    seconds.map(() => 1),
    COLORS[4],
    { dash: "dash", width: 1.4 },
  );
  return div(
    "cards",
    plot(drift, {
      xaxis: axis("Tenth of the log"),
      yaxis: axis("Arrivals a second", { rangemode: "tozero" }),
    }),
    plot([...bursts, poisson], {
      xaxis: logAxis("Window (seconds)", { dtick: 1 }),
      yaxis: logAxis("Variance / mean of counts"),
    }),
  );
}

function sideBySide(session, { trace, model, half_width: halfWidth }) {
  const delays = QUANTILES.flatMap((quantile, k) => {
    const label = `${percentile(quantile)} delay`;
    if (session.sharesDelay) return [[label, (one) => one?.delay?.quantiles?.[k]]];
    return [0, 1].map((i) => [`${label}, queue ${i + 1}`, (one) => one?.delay?.quantiles[i]?.[k]]);
  });
  const row = ([label, pick]) => {
    const margin = typeof pick(halfWidth) === "number" ? ` ± ${shown(pick(halfWidth), 2)}` : "";
    return [label, shown(pick(trace), 4) + margin, shown(pick(model), 4)];
  };
  return table(
    ["", "The log, replayed", "The fitted model"],
    [...singleFigures(trace), ...delays].map(row),
  );
}

export function logView(session) {
  const { name, slotted } = session.model;
  const query = {};
  const weighted = ["weight", "mean_visit_times"].some((field) => field in session.model.example);
  const basic = ["capacity", "work_column", slotted && "slot_length", weighted && "weight"];
  const schema = querySchema(`/v1/fit/${name}`);
  const settings = { onChange() {} };
  const [first, firstField] = filePicker(
    "queue1",
    "A CSV log with a queue column, or queue 1's own",
  );
  const [second, secondField] = filePicker("queue2", "Queue 2's own log, if it has one");
  const fitCard = new Card("Fitted system", { wide: true, hidden: true });
  const replayCard = new Card("The log beside the model", { wide: true, hidden: true });
  // Whether the model can be believed comes before its figures.
  for (const card of [fitCard, replayCard]) card.body.before(card.warnings);

  function call(action, more = {}) {
    clearErrors();
    if (!first.files.length) throw new Problem({ field: "queue1", detail: "Choose a log first." });
    return {
      path: `/v1/${action}/${name}`,
      query: { ...query, ...more },
      files: [...first.files, ...second.files],
    };
  }

  async function fit(ask) {
    replayCard.hide();
    const answer = await ask(call("fit"));
    const { result } = answer;
    const slot = result.slot_length ? ` A slot is ${shown(result.slot_length)} seconds.` : "";
    const verdict = element(
      "strong",
      {},
      `${shown(result.duration, 5)} seconds of log, at load ${shown(result.load, 4)}`,
    );
    fitCard.show(
      div(
        "verdict",
        div("", verdict, note(`The fitted system is now the one in every view.${slot}`)),
      ),
      div(
        "cards",
        div("", streams(result)),
        div("", note("The fit assumes:"), facts(result.assumptions)),
      ),
      diagnosticPlots(result.diagnostics),
    );
    session.replace(result.system, answer);
  }

  async function replay(ask) {
    const { result } = await ask(call("replay", { quantiles: QUANTILES }));
    replayCard.show(sideBySide(session, result), note(`Delays are in ${result.time_unit}s.`));
  }

  const editor = panel(
    "What system does a request log describe?",
    div("fields", firstField, secondField),
    form(
      only(schema, (field) => basic.includes(field)),
      query,
      settings,
    ),
    element(
      "details",
      {},
      element("summary", {}, "Columns, units and other options"),
      form(without(schema, "slot_length", "weight", ...basic), query, settings),
    ),
    div(
      "buttons",
      button("Fit the model", () => fitCard.run(fit), "primary"),
      button("Replay the log", () => replayCard.run(replay)),
    ),
  );
  return {
    node: div("cards", editor, replayCard.node, fitCard.node),
    refresh() {},
    stop: () => [fitCard, replayCard].forEach((card) => card.stop()),
  };
}
