// The page: choosing a model, editing its system, and switching between the views.

import { events, get, hasKey, post, Problem, setKey } from "./api.js";
import { loadContract } from "./contract.js";
import { debounced, div, element, span } from "./dom.js";
import { clearErrors, form, showErrors, showUnits } from "./form.js";
import { inward, shown, titled } from "./numbers.js";
import { Session } from "./session.js";
import { compareView } from "./views/compare.js";
import { logView } from "./views/log.js";
import { metricView } from "./views/metric.js";
import { overviewView } from "./views/overview.js";
import { planView } from "./views/plan.js";
import { simulationView } from "./views/simulation.js";
import { sweepView } from "./views/sweep.js";

// A view is made from a session and a function to call when its options change. It has a `node`,
// `refresh` to bring it up to date with the system, and `stop` to drop its work.
const VIEWS = {
  overview: ["Overview", overviewView],
  plan: ["Plan", planView],
  sweep: ["Sweep", sweepView],
  compare: ["Compare policies", compareView],
  simulation: ["Simulate", simulationView],
  log: ["From a log", logView],
  metric: ["Any metric", metricView],
};

// Delays grow as 1 / (1 - load), so a load is alarming well before it is unstable.
const [HIGH_LOAD, CRITICAL_LOAD] = [0.9, 0.98];

const byId = (id) => document.getElementById(id);
const opened = new Map();
let models, session, view;
let loadCheck = new AbortController();

function place() {
  const [model, tab] = location.hash.slice(1).split("/");
  return {
    model: models.find((one) => one.name === model) ?? models.find((one) => one.name === "gps"),
    tab: Object.hasOwn(VIEWS, tab) ? tab : "overview",
  };
}

function go(model = place().model.name, tab = place().tab) {
  location.hash = `${model}/${tab}`;
}

async function showLoad() {
  loadCheck.abort();
  const { signal } = (loadCheck = new AbortController());
  try {
    const { result } = await post(session.call("stability"), { signal });
    session.load = result.load;
    const room = result.headroom && `traffic can grow ${shown(100 * (result.headroom - 1), 3)}%`;
    const bar = element("div");
    bar.style.width = `${100 * Math.min(result.load ?? 1, 1)}%`;
    const critical = !result.stable || result.load >= CRITICAL_LOAD;
    // A stable load is never rounded up to 1.
    const figure = result.stable && result.load > 0.9999 ? inward(result.load, -1) : result.load;
    const load = element("strong", {}, `Load ${shown(figure ?? "infinite")}`);
    const verdict = element("p", {}, load, span("note", result.stable ? room : "unstable"));
    const tone = critical ? "bad" : result.load >= HIGH_LOAD ? "high" : "good";
    byId("load").replaceChildren(div(tone, verdict, div("meter", bar)));
  } catch (error) {
    if (signal.aborted) return;
    if (!(error instanceof Problem)) throw error;
    byId("load").replaceChildren();
    showErrors(error);
  }
}

function refresh() {
  clearErrors();
  showLoad();
  view.refresh();
  showUnits();
}

const refreshSoon = debounced(refresh);

function slotNote({ slotLength, slotsPerSlot }) {
  if (slotLength) return `Time is in slots of ${shown(slotLength)} seconds.`;
  if (slotsPerSlot === 1) return "";
  return `At the adopted speed, a slot lasts ${shown(1 / slotsPerSlot)} of the original one.`;
}

function drawSystem() {
  const doubts = session.fit?.warnings.length;
  const link = element(
    "a",
    { href: `#${session.model.name}/log` },
    doubts === 1 ? "a warning" : `${doubts} warnings`,
  );
  byId("origin").replaceChildren("Fitted to a log, with ", link, ".");
  byId("origin").hidden = !doubts;
  byId("slot").textContent = slotNote(session);
  const settings = { path: "system", onChange: refreshSoon, units: session.units };
  byId("system").replaceChildren(form(session.systemSchema, session.system, settings));
}

/** Each model keeps its system and its views' options while another is looked at. */
function open(model) {
  if (!opened.has(model)) {
    const created = new Session(model);
    created.addEventListener("replaced", () => {
      drawSystem();
      refresh();
    });
    opened.set(model, { session: created, views: {} });
  }
  return opened.get(model);
}

function route() {
  const { model, tab } = place();
  const current = open(model);
  view?.stop();
  if (session !== current.session) {
    session = current.session;
    byId("model").value = model.name;
    byId("model-summary").textContent = `${model.summary}.`;
    drawSystem();
  }
  view = current.views[tab] ??= VIEWS[tab][1](session, refreshSoon);
  for (const one of byId("tabs").children) one.ariaSelected = one.value === tab;
  byId("view").replaceChildren(view.node);
  refresh();
}

async function start() {
  try {
    [{ models }] = await Promise.all([get("/v1/models"), loadContract()]);
  } catch (error) {
    Object.assign(byId("failure"), { hidden: error.status === 401, textContent: error.message });
    return;
  }
  byId("key").hidden = byId("failure").hidden = true;
  byId("workspace").hidden = false;
  if (session) return refresh();
  byId("model").append(
    ...models.map(({ name }) => element("option", { value: name }, titled(name))),
  );
  for (const [value, [title]] of Object.entries(VIEWS)) {
    byId("tabs").append(
      element("button", { role: "tab", value, onclick: () => go(undefined, value) }, title),
    );
  }
  addEventListener("hashchange", route);
  route();
}

events.addEventListener("unauthorized", () => {
  byId("key").hidden = false;
  byId("key").querySelector(".error").textContent = hasKey() ? "That key is not known." : "";
});
byId("key").onsubmit = (event) => {
  event.preventDefault();
  // A header cannot carry other characters, and no key has them.
  setKey(
    byId("key-input")
      .value.trim()
      .replaceAll(/[^ -~]/g, "?"),
  );
  start();
};
byId("model").onchange = ({ target }) => go(target.value);
byId("use-example").onclick = () => session.start(session.model.example);
byId("use-log").onclick = () => go(undefined, "log");
start();
