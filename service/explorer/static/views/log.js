// From an uploaded log to a system, and the log replayed beside that system's figures.

import { Card, panel } from "../card.js";
import { button, div, element, facts, note, queueName, span, table } from "../dom.js";
import { clearErrors, showUnits } from "../form.js";
import { shown } from "../numbers.js";
import { axis, COLORS, line, logAxis, plot } from "../plots.js";
import { same } from "../session.js";
import { listed } from "../warnings.js";
import { carriedOptions, editedParts, notReplayed, settingsOf } from "./edits.js";
import { percentile, singleFigures } from "./figures.js";
import {
  capacityUnit,
  holdsPickers,
  logCall,
  noteSizes,
  typedOptions,
  uploadForm,
} from "./upload.js";

const QUANTILES = [0.5, 0.9, 0.99];
// Options that settle the same thing, so that typing one sets aside the sidebar's values for both.
const ALTERNATIVES = [
  ["weight", "mean_visit_times"],
  ["capacity", "slot_length"],
];
const WHY_NOT = {
  arrivals: "A replay always has the log's own arrivals.",
  service:
    "A replay can only make the log's service faster or slower, by one factor for both queues.",
};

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
    ["", "The log, replayed", "The model"],
    [...singleFigures(trace), ...delays].map(row),
  );
}

function standingOf(session) {
  if (!session.fit) return "The views now show the example, not this system.";
  const parts = editedParts(session);
  if (!parts.length) return "The fitted system is now the one in every view.";
  return `Since this fit, the system in the views has had its ${listed(parts)} changed.`;
}

/** What a replay could not take from the sidebar, if anything. */
function shortfall(session, result) {
  if (!session.fit) {
    return "The sidebar's system is not from this log, and was not replayed. Fit the model first.";
  }
  const parts = notReplayed(session, result);
  const reasons = parts.flatMap((part) => WHY_NOT[part] ?? []).join(" ");
  return parts.length && `Not replayed: the sidebar's ${listed(parts)}. ${reasons}`;
}

export function logView(session) {
  const { model } = session;
  const [editor, standing, planned] = [div("stack"), note(), span("note")];
  const fitCard = new Card("Fitted system", { wide: true, hidden: true });
  const replayCard = new Card("The log beside the model", { wide: true, hidden: true });
  // Whether the model can be believed comes before its figures.
  for (const card of [fitCard, replayCard]) card.body.before(card.warnings);
  let fitted;
  // The system, and the form as it was when the system last changed.
  let seen = {};

  /** The form's options under the sidebar's values, but for those that were typed since. */
  function replayOptions() {
    const typed = typedOptions(model);
    if (!session.fit) return typed;
    const carried = carriedOptions(session, fitted);
    for (const group of ALTERNATIVES) {
      const newer = group.some((name) => name in typed && !same(typed[name], seen.typed[name]));
      if (newer) for (const name of group) delete carried[name];
    }
    if (carried.mean_visit_times) delete typed.weight;
    return { ...typed, ...carried };
  }

  function describe() {
    if (!same(session.system, seen.system) || session.fit !== seen.fit) {
      seen = {
        system: structuredClone(session.system),
        fit: session.fit,
        typed: typedOptions(model),
      };
      replayCard.hide();
    }
    standing.textContent = standingOf(session);
    const settings = settingsOf(replayOptions(), capacityUnit());
    planned.textContent = session.fit && settings.length ? `Replays ${settings.join(", ")}.` : "";
    showUnits();
  }

  async function fit(ask) {
    clearErrors();
    replayCard.hide();
    const call = logCall("fit", model, typedOptions(model));
    const answer = await ask(call);
    const { result } = answer;
    const slot = result.slot_length && note(`A slot is ${shown(result.slot_length)} seconds.`);
    const verdict = element(
      "strong",
      {},
      `${shown(result.duration, 5)} seconds of log, at load ${shown(result.load, 4)}`,
    );
    fitCard.show(
      div("verdict", div("", verdict, standing, slot)),
      div(
        "cards",
        div("", streams(result)),
        div("", note("The fit assumes:"), facts(result.assumptions)),
      ),
      diagnosticPlots(result.diagnostics),
    );
    fitted = call.query;
    noteSizes(call, result);
    session.start(result.system, answer);
  }

  async function replay(ask) {
    const call = logCall("replay", model, { ...replayOptions(), quantiles: QUANTILES });
    const { result } = await ask(call);
    noteSizes(call, result);
    showUnits();
    const slot = result.slot_length;
    const capacity = call.query.capacity ?? (result.log.sizes === "service" && 1);
    const used = settingsOf({ ...result.system, capacity, slot_length: slot }, capacityUnit());
    const missing = shortfall(session, result);
    replayCard.show(
      div("verdict", element("strong", {}, `Replayed with ${used.join(", ")}`)),
      missing && element("p", { className: "warnings" }, missing),
      sideBySide(session, result),
      note(
        `Delays are in ${slot ? `slots of ${shown(slot)} s` : "seconds"}. `,
        "The model is the log fitted with these same values.",
      ),
    );
  }

  function formChanged() {
    replayCard.hide();
    describe();
  }

  function startReplay() {
    clearErrors();
    describe();
    replayCard.run(replay);
  }

  const actions = div(
    "buttons",
    button("Fit the model", () => fitCard.run(fit), "primary"),
    button("Replay the log", startReplay),
    planned,
  );
  const upload = panel("What system does a request log describe?", editor, actions);
  return {
    node: div("cards", upload, replayCard.node, fitCard.node),
    refresh() {
      if (!holdsPickers(editor)) editor.replaceChildren(...uploadForm(model, formChanged));
      describe();
    },
    stop: () => [fitCard, replayCard].forEach((card) => card.stop()),
  };
}
