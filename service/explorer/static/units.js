// The unit of a form's field, which may depend on the log, the slots and the fields beside it.

const TIMES = ["time", "times", "mean_cycle_time", "mean_visit_times", "service_times"];
const RATES = ["arrival_rate", "arrival_rates", "service_rate", "service_rates"];
const MEASURES = {
  mean_length: "customers",
  exceedance: "probability",
  delay_exceedance: "probability",
};

export function unitOf(session, name, holder) {
  if (TIMES.includes(name)) return session.unit;
  if (RATES.includes(name)) return session.fit ? "per second" : "per time unit";
  if (name === "at_most") return MEASURES[holder.measure] ?? session.unit;
  if (name === "level" || name === "levels") return "customers";
  return name === "arrivals" ? "per slot" : "";
}
