// Shows one view at a time, and draws it.

import { showArm, steerWith } from "./arm.js";
import { showCorrections } from "./corrections.js";
import { $, show, showOrHide } from "./dom.js";
import { connect, currentCommand, onHello, onTrigger, origin, service } from "./service.js";
import { showTiltProblems } from "./values.js";
import { calibrate } from "./views/calibrate.js";
import { drone } from "./views/drone.js";
import { fitts } from "./views/fitts.js";
import { hand } from "./views/hand.js";
import { live } from "./views/live.js";
import { tac } from "./views/tac.js";

const VIEWS = { live, calibrate, hand, drone, fitts, tac };
const FRAME_MS = 30; // drawing faster than predictions arrive would only take time from the service
const FLASH_MS = 900;
const MAX_STEP_S = 0.1; // so that a page that was hidden does not jump when it is shown again

let view, drawnAt = 0, flashUntil = 0;

function route() {
  const name = Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "live";
  for (const other of Object.keys(VIEWS)) $(`view-${other}`).hidden = other !== name;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  showOrHide($("error"), null);
  view = VIEWS[name];
  view.enter?.();
  steerWith(view.mapping);
}

function showHeader({ alarm, reason }) {
  const { source, status } = service, expected = alarm === "No model";
  $("alarm").hidden = !alarm || (expected && view === calibrate);
  $("alarm").classList.toggle("expected", expected);
  document.body.classList.toggle("lost", Boolean(alarm) && !expected);
  show($("alarm-title"), alarm ?? "");
  show($("alarm-reason"), expected ? "Calibrate to go live." : reason ?? "");
  const lostParts = (source?.parts ?? []).filter(({ problem }) => problem);
  showOrHide($("lost-parts"), lostParts.map(({ name, problem }) => `The source ${name} is lost: ${problem}.`).join(" "));
  showTiltProblems(alarm);
  showOrHide($("warnings"), status?.warnings.join(" "));
  showOrHide($("origin"), { simulated: "Simulated EMG", replay: "Replay" }[origin()]);
  const shape = source?.rate_hz ? ` · ${source.channels.length} channels · ${source.rate_hz} Hz` : "";
  show($("source"), source ? source.name + shape : "");
}

function frame(now) {
  requestAnimationFrame(frame);
  if (now - drawnAt < FRAME_MS) return;
  const seconds = Math.min((now - drawnAt) / 1000, MAX_STEP_S), command = currentCommand();
  drawnAt = now;
  showHeader(command);
  $("flash").hidden = now > flashUntil;
  showCorrections(view !== calibrate);
  showArm(view !== calibrate);
  view.draw(command, seconds);
}

onHello(({ model }) => {
  if (!model && !location.hash) location.hash = "calibrate";
});
onTrigger((name) => {
  view.mapping?.obey(name);
  if (name === null) return;
  show($("flash"), name);
  flashUntil = performance.now() + FLASH_MS;
});
addEventListener("hashchange", route);
route();
connect();
requestAnimationFrame(frame);
