// The view for a projector: the gesture in large letters, a hand that makes it, and the flight with its best times.

import { calibration } from "../calibration.js";
import { drawCourse } from "../course.js";
import { $, make, onPress, show, showInstruction } from "../dom.js";
import { RINGS, flight, mapping } from "../flight.js";
import { GestureFigure, gestureText } from "../gesture.js";

const CELEBRATION_S = 8; // and then the next flight can begin
const BEST_TIMES = 3;

const figure = new GestureFigure($("stage-hand"));
let best = [], wasFinished = false;

onPress($("full-screen"), () => (document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen?.())?.catch(() => {}));

function celebrate() {
  const { live } = calibration.state ?? {}, entry = { who: live?.is_visitor ? live.title : "", seconds: flight.seconds };
  const isRecord = best.length > 0 && entry.seconds < best[0].seconds;
  best = [...best, entry].sort((a, b) => a.seconds - b.seconds).slice(0, BEST_TIMES);
  show($("stage-cheer"), isRecord ? "New best time!" : "Landed!");
  show($("stage-result"), `${entry.seconds.toFixed(1)} s`);
  $("best-times").replaceChildren(...best.map(({ who, seconds }) => make("li", {}, `${seconds.toFixed(1)} s `, make("small", {}, who))));
}

export const stage = {
  mapping,
  arm: "keys",
  draw(command, seconds) {
    flight.advance(command, seconds);
    if (flight.isFinished && !wasFinished) celebrate();
    if (flight.sinceFinishS > CELEBRATION_S) flight.restart();
    wasFinished = flight.isFinished;
    const text = gestureText(command);
    show($("stage-gesture"), text, command.state);
    $("stage-gesture").style.setProperty("--letters", text.length);
    $("stage-strength").value = command.strength;
    figure.draw(command, seconds);
    drawCourse($("stage-course"), command.state);
    show($("stage-rings"), `Rings ${flight.passed} of ${RINGS.length}`);
    show($("stage-time"), `${flight.seconds.toFixed(1)} s`);
    show($("stage-legend"), mapping.legend);
    showInstruction($("stage-task"), flight.instruction, mapping.problem);
    $("stage-finish").hidden = !flight.isFinished;
  },
};
