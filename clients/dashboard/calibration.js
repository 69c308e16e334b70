// The state of the session's calibration. The service keeps it, so every page agrees, and one that is reloaded carries on.

import { Poll, post } from "./requests.js";
import { onHello } from "./service.js";

const CUED_MS = 100, WATCHED_MS = 1000, UNWATCHED_MS = 10_000;

export const calibration = { state: null };

const poll = new Poll("calibration", (answer) => (calibration.state = answer ?? calibration.state));

export const phase = () => calibration.state?.phase ?? "idle";

/** Send one of the calibration's requests, and return whether it was done. */
export async function act(path, body) {
  const answer = await poll.during(post(`calibration/${path}`, body));
  if (answer) calibration.state = answer;
  return Boolean(answer);
}

/** Ask as often as the state can change unseen. A calibration's start and end each bring a hello. */
export function refreshCalibration(isShown) {
  const { problem, live } = calibration.state ?? {};
  if (phase() === "recording" || phase() === "fitting") poll.refresh(CUED_MS);
  else poll.refresh(isShown || phase() === "review" || problem || live?.unsaved ? WATCHED_MS : UNWATCHED_MS);
}

onHello(() => poll.expire());
