// What a plan's charts share with a sweep.

import { parameterName } from "../names.js";

const FACTORS = { arrival_scale: "× the present traffic", service_speed: "× the present speed" };

export function parameterTitle(session, parameter) {
  const shapeless = !/\.(shape|cv|n|fraction)$/.test(parameter);
  const unit = FACTORS[parameter] ?? (shapeless && session.units(parameter.split(".")[0]));
  return parameterName(parameter) + (unit ? ` (${unit})` : "");
}

const scaled = (value, factor) =>
  Array.isArray(value) ? value.map((one) => scaled(one, factor)) : value && value * factor;

/** A sweep's rows in one unit of time, though a change of speed gives each its own slots. */
export async function sweptRows(ask, call) {
  const { rows } = (await ask(call)).result;
  const solved = rows.filter((row) => row.result);
  if (solved.every((row) => row.slots_per_slot === 1)) return rows;
  const { metric, times } = call.body;
  const delays = metric === "delay" ? ["mean", "quantiles"] : ["mean_delay", "mean_drain_time"];
  for (const { result, slots_per_slot: slots } of solved) {
    for (const name of delays) if (name in result) result[name] = scaled(result[name], 1 / slots);
  }
  if (metric !== "delay" || !times?.length) return rows;

  // A hair more, so that rounding never takes a whole slot from a time.
  const own = (row) => times.map((time) => Math.floor(time * row.slots_per_slot * (1 + 1e-15)));
  const all = [...new Set(solved.flatMap(own))];
  const again = await ask({ ...call, body: { ...call.body, times: all } }, { aside: true });
  rows.forEach((row, i) => {
    if (!row.result) return;
    const picked = (tail) => tail && own(row).map((time) => tail[all.indexOf(time)]);
    row.result.exceedance = again.result.rows[i].result?.exceedance.map(picked) ?? [null, null];
  });
  return rows;
}
