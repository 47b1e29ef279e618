// The model and system being looked at, and the calls that can be made about them.

import { checked } from "./api.js";
import { requestSchema, without } from "./contract.js";
import { leaves, shown } from "./numbers.js";
import { unitOf } from "./units.js";

export const same = (first, second) => JSON.stringify(first) === JSON.stringify(second);

export class Session extends EventTarget {
  constructor(model) {
    super();
    this.model = model;
    this.start(model.example);
  }

  /** `fit` is the answer from which the system stems, if it stems from a log. */
  start(system, fit = null) {
    // `fittedArrivals` is what a slotted system has while its traffic is still the log's.
    const origin = { fit, load: fit?.result.load, fittedArrivals: fit?.result.system.arrivals };
    Object.assign(this, origin, { slotsPerSlot: 1 });
    this.#replace(system);
  }

  /** Takes a plan's system, whose slots are shorter if it needs a faster server. */
  adopt({ system, slots_per_slot: slots }) {
    if (slots !== 1 && same(this.system.arrivals, this.fittedArrivals)) {
      this.fittedArrivals = system.arrivals;
    }
    this.slotsPerSlot *= slots;
    this.#replace(system);
  }

  #replace(system) {
    this.system = structuredClone(system);
    this.dispatchEvent(new Event("replaced"));
  }

  /** In seconds, if a fit gave it. */
  get slotLength() {
    return this.fit?.result.slot_length && this.fit.result.slot_length / this.slotsPerSlot;
  }

  get unit() {
    if (this.slotLength) return `slots of ${shown(this.slotLength, 3)} s`;
    return this.model.slotted ? "slots" : this.fit ? "seconds" : "time units";
  }

  units = (name, holder) => unitOf(this, name, holder);

  metric(name) {
    return this.model.metrics.find((metric) => metric.name === name);
  }

  call(name, options = {}) {
    const { path, takes_system } = this.metric(name);
    const body = { ...(takes_system && { system: this.system }), ...options };
    return { path, body: structuredClone(checked(body)) };
  }

  example(name) {
    return structuredClone(this.metric(name).example);
  }

  get systemSchema() {
    return requestSchema(this.metric("stability").path).properties.system;
  }

  optionsSchema(name, ...left) {
    return without(requestSchema(this.metric(name).path), "system", ...left);
  }

  /** Whether all customers have one delay, because they choose their queue. */
  get sharesDelay() {
    return "arrival_rate" in this.model.example;
  }

  /** What a plan or a sweep may vary. */
  get parameters() {
    const paths = [...leaves(this.system)].map(([path]) => path);
    const fixed = /(^|\.)((type|typed|doubt)$|probabilities\.|samples\.)/;
    return ["arrival_scale", "service_speed", ...paths.filter((path) => !fixed.test(path))];
  }
}
