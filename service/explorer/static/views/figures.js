// What several views say about the same figures.

import { titled } from "../numbers.js";

export const FIGURES = {
  mean: "Mean length",
  variance: "Variance of the length",
  empty_probability: "Chance of being empty",
  mean_delay: "Mean delay",
  correlation: "Correlation of the lengths",
  both_empty_probability: "Chance that both are empty",
  server_at_shorter_probability: "Chance that the server is at the shorter",
};

/** Each single number among `FIGURES`, as its label and a function that picks it from a result. */
export function singleFigures(result) {
  return Object.entries(FIGURES).flatMap(([name, label]) => {
    if (!(name in result)) return [];
    if (!Array.isArray(result[name])) return [[label, (one) => one?.[name] ?? null]];
    return [0, 1].map((i) => [`${label}, queue ${i + 1}`, (one) => one?.[name]?.[i] ?? null]);
  });
}

export function measureName({ measure, level, time, quantile }) {
  if (measure === "exceedance") return `P(length > ${level})`;
  if (measure === "delay_exceedance") return `P(delay > ${time})`;
  return measure === "delay_quantile" ? `${percentile(quantile)} delay` : titled(measure);
}

export const isDelay = ({ measure }) => measure === "mean_delay" || measure === "delay_quantile";

export function measureWithUnit(target, unit) {
  if (target.measure === "delay_exceedance") return `P(delay > ${target.time} ${unit})`;
  return isDelay(target) ? `${measureName(target)} (${unit})` : measureName(target);
}

export const percentile = (quantile) => `p${Number((100 * quantile).toPrecision(12))}`;
