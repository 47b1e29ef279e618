// The chosen log and how to read it. There is one for the page, so it outlasts a change of model.

import { checked, Problem } from "../api.js";
import { only, querySchema, without } from "../contract.js";
import { div, element, note } from "../dom.js";
import { form } from "../form.js";

const UNITS = {
  slot_length: "seconds",
  mean_visit_times: "seconds",
  interval: "seconds",
  start: "a time in the log",
  end: "a time in the log",
};
const CAPACITY_UNITS = { service: "× the logged speed", work: "work a second" };
const CAPACITY =
  "Capacity is a factor on the server's speed if the log has service times (1 if left empty), " +
  "work a second if it has a work column, and otherwise requests a second.";

function filePicker(name, label) {
  const input = element("input", { type: "file", name, id: `file-${name}` });
  const caption = element("label", { className: "label", htmlFor: input.id }, label);
  const error = element("p", { className: "error" });
  return [input, element("div", { className: "field", "data-path": name }, caption, input, error)];
}

const [first, firstField] = filePicker("queue1", "A CSV log with a queue column, or queue 1's own");
const [second, secondField] = filePicker("queue2", "Queue 2's own log, if it has one");
const query = {};
// What each file was last found to say of its requests' sizes.
const sizesOf = new WeakMap();

export const noteSizes = ({ files }, { log }) => sizesOf.set(files[0], log.sizes);

export function capacityUnit() {
  const given = query.work_column ? "work" : query.service_column && "service";
  const sizes = given ?? sizesOf.get(first.files[0]);
  return sizes === undefined ? "" : (CAPACITY_UNITS[sizes] ?? "requests a second");
}

/** The options that only some models take, and whether this one does. */
function ownOptions({ slotted, example }) {
  const visits = "mean_visit_times" in example;
  const weight = visits || "weight" in example;
  return { slot_length: slotted, weight, mean_visit_times: visits, service_law: visits };
}

export function typedOptions(model) {
  const own = ownOptions(model);
  return structuredClone(Object.fromEntries(Object.entries(query).filter(([k]) => own[k] ?? true)));
}

export function logCall(action, model, options) {
  if (!first.files.length) throw new Problem({ field: "queue1", detail: "Choose a log first." });
  const files = [...first.files, ...second.files];
  return { path: `/v1/${action}/${model.name}`, query: checked(options), files };
}

/** Takes the file pickers from whichever form had them. */
export function uploadForm(model, onChange) {
  const own = ownOptions(model);
  const schema = only(querySchema(`/v1/fit/${model.name}`), (name) => own[name] ?? true);
  const basic = ["capacity", "work_column", "slot_length", "weight"];
  const period = ["start", "end"];
  const units = (name) => (name === "capacity" ? capacityUnit() : UNITS[name]);
  const fields = (part) => form(part, query, { onChange, units });
  first.onchange = second.onchange = onChange;
  return [
    div("fields", firstField, secondField),
    fields(only(schema, (name) => period.includes(name))),
    fields(only(schema, (name) => basic.includes(name))),
    note(CAPACITY),
    element(
      "details",
      {},
      element("summary", {}, "Columns, units and other options"),
      fields(without(schema, ...period, ...basic)),
    ),
  ];
}

export const holdsPickers = (node) => node.contains(first);
