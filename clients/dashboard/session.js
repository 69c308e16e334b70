// Says whose session this is and which model is live, and has the buttons for its recording and its next visitor.

import { act, calibration, phase } from "./calibration.js";
import { $, onPress, show, showOrHide } from "./dom.js";
import { flash } from "./notices.js";
import { post, sessionId } from "./requests.js";
import { origin, service } from "./service.js";

const WELCOME_MS = 3000;

const newPersonListeners = [];
let before = null, recordingNote = "";

/** Listen for each visitor who goes live. */
export const onNewPerson = (listener) => newPersonListeners.push(listener);

async function toggleRecording() {
  const answer = await post(service.status?.recording ? "recording/stop" : "recording/start");
  if (answer) recordingNote = `${answer.seconds > 1 ? `Recorded ${Math.round(answer.seconds)} s in` : "The recording is in"} ${answer.file}`;
}

onPress($("next-person"), () => act("visitor"));
onPress($("keep"), () => act("keep"));
onPress($("record"), toggleRecording);
addEventListener("hashchange", () => (recordingNote = ""));

function welcomeNewPerson(state) {
  if (before?.is_visit && state.live?.is_visitor && state.live.title !== before.lastTitle) {
    flash(before.phase === "review" ? "You are live" : "Good enough. You are live!", WELCOME_MS);
    for (const listener of newPersonListeners) listener();
  }
  before = { ...state, lastTitle: state.live?.title ?? before?.lastTitle };
}

export function showSession() {
  const { source, status } = service, live = service.model && calibration.state?.live;
  const shape = source?.rate_hz ? ` · ${source.channels.length} channels · ${source.rate_hz} Hz` : "";
  if (calibration.state) welcomeNewPerson(calibration.state);
  showOrHide($("session-name"), sessionId);
  showOrHide($("origin"), { simulated: "Simulated EMG", replay: "Replay" }[origin()]);
  show($("source"), source ? source.name + shape : "");
  showOrHide($("model-name"), live && `Model: ${live.title}`);
  showOrHide($("keep"), live?.unsaved && (live.is_visitor ? "Keep this visitor" : "Save the model"));
  showOrHide($("recording-note"), recordingNote);
  if (status) $("record").ariaPressed = !($("recording").hidden = !status.recording);
  $("next-person").disabled = phase() === "recording" || phase() === "fitting";
}
