// Any metric of the catalog, with all of its options and its result as it comes.

import { Card, panel } from "../card.js";
import { button, div, element, note } from "../dom.js";
import { clearErrors, form } from "../form.js";

const WITH_VIEWS = ["plan", "sweep", "compare"];

/** Indented, but with each list of numbers on one line. */
const written = (result) =>
  JSON.stringify(result, null, 2).replaceAll(/\[[^[\]{}"]*\]/g, (list) =>
    list.replaceAll(/\s+/g, "").replaceAll(",", ", "),
  );

export function metricView(session) {
  const names = session.model.metrics
    .map((one) => one.name)
    .filter((one) => !WITH_VIEWS.includes(one));
  const chosen = { metric: "moments" };
  const editor = div("");
  const card = new Card("Result", { wide: true, hidden: true, raw: true });
  let options;

  function drawForm() {
    card.hide();
    options = session.example(chosen.metric);
    const settings = { onChange() {}, units: session.units };
    const fields = form(session.optionsSchema(chosen.metric), options, settings);
    editor.replaceChildren(fields, note(`${session.metric(chosen.metric).summary}.`));
  }

  async function solve(ask) {
    clearErrors();
    const { result } = await ask(session.call(chosen.metric, options));
    card.show(element("pre", { className: "result" }, written(result)));
  }

  drawForm();
  const picker = form({ properties: { metric: {} } }, chosen, {
    onChange: drawForm,
    choices: { metric: names },
  });
  const start = div(
    "buttons",
    button("Solve", () => card.run(solve), "primary"),
  );
  return {
    node: div(
      "cards",
      panel("Everything the service computes for this model", picker, editor, start),
      card.node,
    ),
    refresh: () => card.hide(),
    stop: () => card.stop(),
  };
}
