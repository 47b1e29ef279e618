// The service's warnings as sentences. Only a leading path is reworded: the rest may quote a log.

import { figureName } from "./names.js";
import { capitalized } from "./numbers.js";

const STATEMENT = /^([a-z_][\w.]*) is (infinite|undefined|not computed): (.*)$/s;
const PLACE = /^in ([a-z_][\w.]*), (.*)$/s;
const OWN = {
  "slots-rescaled":
    "no service takes less than a slot, so a change of speed changes the slots themselves, and " +
    "spreads the arrivals over the new ones independently. Delays here are in the present slots",
};

export const listed = (items) => new Intl.ListFormat("en-GB").format(items);

/** One sentence for all the figures that are missing for the same reason. */
export function sentences(warnings, metric) {
  const subjects = new Map();
  for (const { code, field, message } of warnings) {
    const text = OWN[code] ?? message;
    const [, path, state, cause] = text.match(STATEMENT) ?? [];
    const [, place, rest] = text.match(PLACE) ?? [];
    const name = (own) => figureName(field?.endsWith(own) ? field : own, metric);
    if (path) {
      const key = `${state}: ${cause}`;
      subjects.set(key, new Set(subjects.get(key)).add(name(path)));
    } else
      subjects.set(place ? `${name(place)}${/^\d/.test(rest) ? ", at" : ":"} ${rest}` : text, null);
  }
  return [...subjects].map(([text, names]) => {
    const whole = names ? `${listed(names)} ${names.size > 1 ? "are" : "is"} ${text}` : text;
    // An option's name keeps its case.
    return (/^\w+_/.test(whole) ? whole : capitalized(whole)).replaceAll("`", "");
  });
}
