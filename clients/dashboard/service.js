// Keeps the service's latest messages, and works out what a device should do now.

import { Refusal, request, subscribe } from "./requests.js";

const MAX_AGE_MS = 200;
const FROZEN_MS = 1500; // a status comes at least once a second
const CLOCK_DRIFT = 5e-4;

const events = new EventTarget();
let connected = false, refusal = null, receivedAt = 0, offset = Infinity, expires = 0;

export const service = { model: null, axes: [], source: null, status: null, prediction: null, budgetMs: 300, epoch: null, time: null, role: "operator" };

const on = (type) => (listener) => events.addEventListener(type, (event) => listener(event.detail));
export const onHello = on("hello");
/** Listen for each fresh trigger's name. The name is null whenever triggers may have gone unseen. */
export const onTrigger = on("trigger");
/** Listen for samples of auxiliary channels. The message's `at` is the newest one's time on this page's clock. */
export const onAuxiliary = on("auxiliary");
export const triggers = () => service.model?.triggers ?? [];
/** The two gestures of each pair, by the pair's name. */
export const pairs = () => new Map(Object.entries(service.model?.pairs ?? {}));
/** The classes that are not pairs. Rest is among them. */
export const singleLabels = () => service.model?.labels.filter((label) => !Object.hasOwn(service.model.pairs ?? {}, label)) ?? [];
export const gestures = () => singleLabels().filter((label) => ![service.model.rest, ...triggers()].includes(label));
/** The name of each of the model's axes, with its positive gesture and any negative one. */
export const modelAxes = () => Object.entries(service.model?.axes ?? {});
export const tiltAxes = () => service.axes.filter((name) => !Object.hasOwn(service.model?.axes ?? {}, name));
/** The name of each of a regression model's targets, with its range in the calibration. */
export const targets = () => Object.entries(service.model?.targets ?? {});
export const isWatcher = () => service.role === "watcher";
export const origin = () => (service.source?.simulated ? "simulated" : service.source?.replayed ? "replay" : "live");

/** Return the newest prediction if it is fresh. Otherwise it has no gesture, strength or values, and `alarm` names the loss. */
export function currentCommand() {
  const lost = (alarm, reason) => ({ state: "no_signal", gesture: null, strength: 0, values: {}, alarm, reason });
  const now = performance.now(), { prediction, status, model } = service;
  if (!connected) return lost("No connection", refusal ?? "Trying to reach the service.");
  if (now - receivedAt > FROZEN_MS) return lost("No connection", "The service has stopped answering.");
  if (prediction && prediction.state !== "no_signal" && now < expires) return prediction;
  const alarm = model || status?.source.receiving === false ? "No signal" : "No model";
  return lost(alarm, status?.reason ?? "no fresh prediction");
}

const announce = (type, detail) => events.dispatchEvent(new CustomEvent(type, { detail }));
const announceTrigger = (name) => announce("trigger", name);

function receive(message) {
  if (message.type === "missed") return announceTrigger(null);
  // As in the Python client, age is measured against the quickest message seen, so a backlog cannot pass for fresh data.
  const now = performance.now(), sent = 1000 * message.time;
  if (Number.isNaN(sent)) return;
  // An auxiliary message has a sensor's time stamp, which must not set the clock by which commands expire.
  if (message.type === "auxiliary") return announce("auxiliary", { ...message, at: Math.min(now, sent + offset) });
  offset = Math.min(offset + CLOCK_DRIFT * (now - receivedAt), now - sent);
  [receivedAt, service.time] = [now, message.time];
  if (message.type === "prediction") {
    service.prediction = { values: {}, ...message };
    expires = sent + offset + MAX_AGE_MS + service.model.hop_ms;
  } else if (message.type === "status") {
    Object.assign(service, { status: message, source: message.source });
    if (message.state === "no_signal") {
      service.prediction = null;
      announceTrigger(null);
    }
  } else if (message.type === "event" && message.event === "trigger") {
    announceTrigger(now < sent + offset + MAX_AGE_MS + service.model.hop_ms ? message.gesture : null);
  } else if (message.type === "hello") {
    const { model, axes = [], source, budget_ms: budgetMs, epoch } = message;
    Object.assign(service, { model, axes, source, budgetMs, epoch: epoch?.id, status: null, prediction: null });
    [connected, refusal] = [true, null];
    announceTrigger(null);
    announce("hello", message);
  }
}

export function connect() {
  // A browser hides why a socket was refused, so an HTTP request fetches the reason.
  const askWhy = () => request("calibration").then(() => null, (error) => (error instanceof Refusal ? error.message : null));
  subscribe("predictions?auxiliary=1", receive, async () => {
    [connected, offset, service.prediction] = [false, Infinity, null];
    refusal = await askWhy();
  });
}

onHello(async () => {
  service.role = (await request("/access").catch(() => null))?.role ?? service.role;
  document.body.dataset.role = service.role;
});
