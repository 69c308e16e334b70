// What every view says above itself: the alarm, the faults of the signal, and the last error.

import { calibration, phase } from "./calibration.js";
import { $, show, showOrHide } from "./dom.js";
import { describeFaults } from "./faults.js";
import { showError } from "./requests.js";
import { service } from "./service.js";
import { showTiltProblems } from "./values.js";

const MOVED = "The band seems to have moved. Make two different gestures, so that its place is found.";
const FLASH_MS = 900;

let situation = "", flashUntil = 0;

/** Show a few words in the middle of the page, for a moment. */
export function flash(text, ms = FLASH_MS) {
  show($("flash"), text);
  flashUntil = performance.now() + ms;
}

export const hasBandMoved = () => (service.status?.adaptation?.bands ?? [service.status?.adaptation?.band]).some((band) => band?.settled === false);

function showAlarm({ alarm, reason }, showsCalibration) {
  const isExpected = alarm === "No model", isCalibrating = phase() !== "idle";
  const why = !isExpected ? reason : isCalibrating ? "Devices hold still until it goes live or is cancelled." : "Calibrate to go live.";
  $("alarm").hidden = !alarm || (isExpected && showsCalibration);
  $("alarm").classList.toggle("expected", isExpected);
  document.body.classList.toggle("lost", Boolean(alarm) && !isExpected);
  show($("alarm-title"), isExpected && isCalibrating ? "Calibrating" : alarm ?? "");
  show($("alarm-reason"), why ?? "");
  showOrHide($("alarm-link"), !showsCalibration && (isCalibrating ? "Back to the calibration" : isExpected && "Calibrate"));
}

/** An error stays only as long as all that could have caused it. */
function clearOutdatedError({ alarm }) {
  const { status, epoch } = service;
  if (!status && alarm !== "No connection") return; // A status follows each hello.
  const tiltProblems = Object.values(status?.tilt ?? {}).map(({ problem }) => problem);
  const now = JSON.stringify([alarm === "No connection", epoch, status?.source.receiving, status?.adaptation?.advice, hasBandMoved(), tiltProblems, phase()]);
  if (now !== situation) showError(null);
  situation = now;
}

export function showNotices(command, showsCalibration) {
  const { source, status } = service, isConnected = command.alarm !== "No connection";
  const lostParts = (source?.parts ?? []).filter(({ problem }) => problem);
  const faults = describeFaults(status?.faults), moved = hasBandMoved() && !status.adaptation.advice && MOVED;
  showAlarm(command, showsCalibration);
  clearOutdatedError(command);
  showOrHide($("lost-parts"), isConnected && lostParts.map(({ name, problem }) => `The source ${name} is lost: ${problem}.`).join(" "));
  showTiltProblems(command.alarm);
  showOrHide($("signal-advice"), isConnected && service.model && status?.source.receiving && [moved, !lostParts.length && faults].filter(Boolean).join(" "));
  showOrHide($("warnings"), isConnected && status?.warnings.join(" "));
  showOrHide($("calibration-problem"), isConnected && calibration.state?.problem);
  $("flash").hidden = performance.now() > flashUntil;
}
