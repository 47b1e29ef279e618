// The model and system being looked at, and the calls that can be made about them.

import { requestSchema, without } from "./contract.js";
import { leaves } from "./numbers.js";

export class Session extends EventTarget {
  constructor(model) {
    super();
    this.model = model;
    this.replace(model.example, null);
  }

  /** `fit` is the answer from which the system stems, if it stems from a log. */
  replace(system, fit = this.fit) {
    const unit = this.model.slotted ? "slots" : fit ? "seconds" : "time units";
    Object.assign(this, { system: structuredClone(system), fit, unit });
    this.dispatchEvent(new Event("replaced"));
  }

  metric(name) {
    return this.model.metrics.find((metric) => metric.name === name);
  }

  call(name, options = {}) {
    const { path, takes_system } = this.metric(name);
    return {
      path,
      body: structuredClone({ ...(takes_system && { system: this.system }), ...options }),
    };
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
    const numbers = paths.filter((path) => !/(^|\.)(type$|probabilities\.|samples\.)/.test(path));
    const speed = !this.model.slotted || this.model.name === "gps" ? ["service_speed"] : [];
    return ["arrival_scale", ...speed, ...numbers];
  }
}
