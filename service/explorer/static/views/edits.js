// How the system being looked at differs from a log's, and the options that carry that to a replay.

import { leaves, shown, sum } from "../numbers.js";
import { same } from "../session.js";

const PARTS = {
  arrivals: /^arrival/,
  service: /^service/,
  weight: /^weight/,
  "visit times": /^mean_visit_times/,
};

const close = (a, b) => a === b || Math.abs(a - b) <= 1e-7 * Math.abs(b);

/** The names of the parts in which two systems differ. */
function differences(first, second) {
  const [one, other] = [first, second].map((system) => new Map(leaves(system)));
  const paths = [...one.keys(), ...other.keys()].filter((at) => !close(one.get(at), other.get(at)));
  return Object.keys(PARTS).filter((part) => paths.some((path) => PARTS[part].test(path)));
}

function meanOf({ mean, samples, low, high, means, probabilities }) {
  if (Array.isArray(samples)) return sum(samples) / samples.length;
  if (Array.isArray(means)) return sum(means.map((one, i) => one * probabilities?.[i]));
  return mean ?? (low + high) / 2;
}

const serviceRates = (system) =>
  system.service_times?.map((law) => 1 / meanOf(law)) ??
  system.service_rates ??
  system.service_probabilities ?? [system.service_rate ?? 1];

/** The server's speed over the fitted one. A replay has one speed for both queues. */
function speedOf({ system, fit, slotsPerSlot }) {
  const fitted = serviceRates(fit.result.system);
  const used = (_, i) => fitted.length === 1 || fit.result.arrival_rates[i] > 0;
  const ratios = serviceRates(system)
    .map((rate, i) => rate / fitted[i])
    .filter(used);
  const common = ratios.every((one) => one > 0 && close(one, ratios[0]));
  return slotsPerSlot * (common ? ratios[0] : 1);
}

/** The options that give the log the session's policy and server. `fitted`: those of its fit. */
export function carriedOptions(session, fitted) {
  const { system, fit, slotLength } = session;
  const options = { weight: system.weight, mean_visit_times: system.mean_visit_times };
  const speed = speedOf(session);
  if (!close(speed, 1) || session.slotsPerSlot !== 1) {
    const { log, slot_length: slot } = fit.result;
    const capacity = fitted.capacity ?? { service: 1, null: 1 / slot }[log.sizes];
    Object.assign(options, { capacity: capacity && capacity * speed, slot_length: slotLength });
  }
  return Object.fromEntries(Object.entries(options).filter(([, one]) => one || one === 0));
}

const hasLogsTraffic = ({ system, fittedArrivals }) => same(system.arrivals, fittedArrivals);

/** The parts of the session's system that have changed since its fit. */
export function editedParts(session) {
  const parts = differences(session.system, session.fit.result.system);
  if (session.slotsPerSlot === 1) return parts;
  const traffic = hasLogsTraffic(session) ? [] : ["arrivals"];
  return [...traffic, "service", ...parts.filter((part) => part === "weight")];
}

/** The parts of the session's system that a replay, by its `result`, did not have. */
export function notReplayed(session, result) {
  const parts = differences(session.system, result.system);
  // In other slots the log gives a table of its own, which is not the plan's estimate of it.
  const rescaled = session.slotsPerSlot !== 1 && close(result.slot_length, session.slotLength);
  return parts.filter((part) => !(part === "arrivals" && rescaled && hasLogsTraffic(session)));
}

/** The policy and server of a replay or its options, as phrases. */
export function settingsOf(
  { weight, mean_visit_times: visits, capacity, slot_length: slot },
  unit,
) {
  return [
    weight !== undefined && `weight ${shown(weight)}`,
    Array.isArray(visits) &&
      `mean visits of ${visits.map((one) => `${shown(one)} s`).join(" and ")}`,
    capacity && `capacity ${shown(capacity, 7)}${unit.startsWith("×") ? "" : " "}${unit}`,
    slot && `slots of ${shown(slot)} s`,
  ].filter(Boolean);
}
