// What the service has said, and what a device should therefore do now.

import { $, mention } from "./dom.js";

const MAX_AGE_MS = 200;
const FROZEN_MS = 1500; // a status comes at least once a second
const CLOCK_DRIFT = 5e-4;
const RETRY_MS = 500;

const token = new URLSearchParams(location.search).get("token");
const news = new EventTarget();
let connected = false, refusal = null, heard = 0, offset = Infinity, expires = 0;

export const service = { model: null, source: null, status: null, prediction: null, budgetMs: 300 };

export const onHello = (listener) => news.addEventListener("hello", (event) => listener(event.detail));
export const gestures = () => service.model?.labels.filter((label) => label !== service.model.rest) ?? [];
export const origin = () => (service.source?.simulated ? "simulated" : service.source?.replayed ? "replay" : "live");

export function address(path) {
  const url = new URL(`v1/${path}`, location.href);
  if (token) url.searchParams.set("token", token);
  return url;
}

/** A GET, or with a body a POST. A refusal is thrown as an error that gives its cause. */
export async function ask(path, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(address(path), body && post);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail[0].msg ?? answer.detail);
  return answer;
}

/** A POST on the user's behalf. Its refusal is shown, and gives null. */
export async function tell(path, body = {}) {
  mention($("error"), null);
  try {
    return await ask(path, body);
  } catch (error) {
    mention($("error"), error.message);
    return null;
  }
}

/** `gesture` is null and `strength` 0 unless a fresh prediction says otherwise. `alarm` names a loss. */
export function command() {
  const lost = (alarm, reason) => ({ state: "no_signal", gesture: null, strength: 0, alarm, reason });
  const now = performance.now(), { prediction, status, model } = service;
  if (!connected) return lost("No connection", refusal ?? "Trying to reach the service.");
  if (now - heard > FROZEN_MS) return lost("No connection", "The service has stopped answering.");
  if (prediction && prediction.state !== "no_signal" && now < expires) return prediction;
  const alarm = model || status?.source.receiving === false ? "No signal" : "No model";
  return lost(alarm, status?.reason ?? "no fresh prediction");
}

function hear(message) {
  // As in the Python client, age is judged against the quickest message seen, so a backlog cannot pass for news.
  const now = performance.now(), sent = 1000 * message.time;
  offset = Math.min(offset + CLOCK_DRIFT * (now - heard), now - sent);
  heard = now;
  if (message.type === "prediction") {
    service.prediction = message;
    expires = sent + offset + MAX_AGE_MS + service.model.hop_ms;
  } else if (message.type === "status") {
    Object.assign(service, { status: message, source: message.source });
    if (message.state === "no_signal") service.prediction = null;
  } else if (message.type === "hello") {
    const { model, source, budget_ms: budgetMs } = message;
    Object.assign(service, { model, source, budgetMs, status: null, prediction: null });
    [connected, refusal] = [true, null];
    news.dispatchEvent(new CustomEvent("hello", { detail: message }));
  }
}

/** Keeps a socket open for as long as the page is. */
export function subscribe(path, listener, closed = () => {}) {
  const socket = new WebSocket(address(path).href.replace("http", "ws"));
  socket.onmessage = (event) => listener(JSON.parse(event.data));
  socket.onclose = () => {
    closed();
    setTimeout(subscribe, RETRY_MS, path, listener, closed);
  };
}

export function connect() {
  subscribe("predictions", hear, () => {
    [connected, offset, service.prediction] = [false, Infinity, null];
    // A page is never told why a socket was refused, but it is told over HTTP.
    ask("calibration").catch((error) => (refusal = error instanceof TypeError ? null : error.message));
  });
}
