// Reaches the service: the routes of this page's session, and those of the whole room.

import { $, showOrHide } from "./dom.js";

const RETRY_MS = 500;
const NO_ANSWER = "The service did not answer, so that was not done.";

const query = new URLSearchParams(location.search);
export const token = query.get("token"), sessionId = query.get("session");

/** A path that begins with a slash is the service's own. Any other is that of this page's session. */
export function address(path) {
  const prefix = path.startsWith("/") ? "v1" : sessionId ? `v1/sessions/${encodeURIComponent(sessionId)}/` : "v1/";
  const url = new URL(prefix + path, location.href);
  if (token) url.searchParams.set("token", token);
  return url;
}

/** The service has answered, and its message says why it refuses. */
export class Refusal extends Error {}

export const showError = (text) => showOrHide($("error"), text);

/** Send a GET, or else the body, and return the answer. */
export async function request(path, body, method = "POST") {
  // With `keepalive`, a request that is made as the page closes still arrives.
  const options = { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), keepalive: true };
  const response = await fetch(address(path), body && options);
  const answer = await response.json();
  if ($("error").textContent === NO_ANSWER) showError(null);
  if (!response.ok) throw new Refusal(answer.detail[0].msg ?? answer.detail);
  return answer;
}

/** Send a request for the user. If it fails, show the cause and return null. */
export async function post(path, body = {}, method = "POST") {
  showError(null);
  try {
    return (await request(path, body, method)) ?? {};
  } catch (error) {
    showError(error instanceof Refusal ? error.message : NO_ANSWER);
    return null;
  }
}

/** Keeps the answer to a GET fresh. It has one request at a time, so a frozen service cannot use up the connections that Stop needs. */
export class Poll {
  #path; #onAnswer; #askedAt = -Infinity; #isWaiting = false; #changes = 0; #pendingChanges = 0;

  constructor(path, onAnswer) {
    [this.#path, this.#onAnswer] = [path, onAnswer];
  }

  /** Ask again if the last request is older than this. A request that fails is answered with null. */
  async refresh(maxAgeMs = 0) {
    if (this.#isWaiting || this.#pendingChanges || performance.now() - this.#askedAt < maxAgeMs) return;
    const changesBefore = this.#changes;
    [this.#isWaiting, this.#askedAt] = [true, performance.now()];
    const answer = await request(this.#path).catch(() => null);
    this.#isWaiting = false;
    if (changesBefore === this.#changes) this.#onAnswer(answer);
  }

  /** Make the next `refresh` ask, however soon it comes. */
  expire() {
    this.#askedAt = -Infinity;
  }

  /** Await a request that changes the answer, so that no older answer can undo it. */
  async during(change) {
    this.#changes++;
    this.#pendingChanges++;
    return change.finally(() => this.#pendingChanges--);
  }
}

/** Open a socket, and reopen it whenever it closes. */
export function subscribe(path, listener, closed = () => {}) {
  const socket = new WebSocket(address(path).href.replace("http", "ws"));
  socket.onmessage = (event) => listener(JSON.parse(event.data));
  socket.onclose = () => {
    closed();
    setTimeout(subscribe, RETRY_MS, path, listener, closed);
  };
}
