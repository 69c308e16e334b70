// Shows one view at a time, and draws it.

import { showArm } from "./arm.js";
import { calibration, phase, refreshCalibration } from "./calibration.js";
import { showCorrections } from "./corrections.js";
import { showDevices } from "./devices.js";
import { $ } from "./dom.js";
import { rescueFocus } from "./focus.js";
import { flash, showNotices } from "./notices.js";
import { showError } from "./requests.js";
import { connect, currentCommand, onHello, onTrigger } from "./service.js";
import { showSession } from "./session.js";
import { calibrate } from "./views/calibrate.js";
import { drone } from "./views/drone.js";
import { fitts } from "./views/fitts.js";
import { hand } from "./views/hand.js";
import { live } from "./views/live.js";
import { room } from "./views/room.js";
import { stage } from "./views/stage.js";
import { tac } from "./views/tac.js";

const VIEWS = { live, calibrate, hand, drone, fitts, tac, stage, room };
const FRAME_MS = 30; // drawing faster than predictions arrive would only take time from the service
const MAX_STEP_S = 0.1; // so that a page that was hidden does not jump when it is shown again

let chosen, shown = null, drawnAt = 0, isGreeted = false;

/** A visitor's cues take the place of any view but the room, and the stage gives way to every calibration. */
function nameToShow() {
  const givesWay = chosen === "stage" ? phase() !== "idle" : chosen !== "room" && calibration.state?.is_visit;
  return givesWay ? "calibrate" : chosen;
}

function showView() {
  const name = nameToShow();
  if (name === shown) return;
  VIEWS[shown]?.leave?.();
  shown = name;
  for (const other of Object.keys(VIEWS)) $(`view-${other}`).hidden = other !== name;
  VIEWS[name].enter?.();
}

function route() {
  chosen = Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "live";
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${chosen}` ? "page" : null;
  document.body.classList.toggle("on-stage", chosen === "stage");
  showError(null);
  showView();
}

function frame(now) {
  requestAnimationFrame(frame);
  if (now - drawnAt < FRAME_MS) return;
  const seconds = Math.min((now - drawnAt) / 1000, MAX_STEP_S), command = currentCommand();
  drawnAt = now;
  showView();
  const view = VIEWS[shown];
  refreshCalibration(view === calibrate);
  showDevices(command);
  showSession();
  showNotices(command, view === calibrate);
  showCorrections(![calibrate, room, stage].includes(view));
  showArm(view);
  view.draw(command, seconds);
  rescueFocus($(`view-${shown}`));
}

onHello(({ model }) => {
  if (!model && !location.hash && !isGreeted) location.hash = "calibrate";
  isGreeted = true;
});
onTrigger((name) => {
  VIEWS[shown].mapping?.obey(name);
  if (name !== null) flash(name);
});
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", () => VIEWS[shown][document.hidden ? "leave" : "enter"]?.());
// Whatever is scrolled into view must stay clear of the bar, which sticks to the top.
new ResizeObserver(() => (document.documentElement.style.scrollPaddingTop = `${$("bar").offsetHeight}px`)).observe($("bar"));
route();
connect();
requestAnimationFrame(frame);
