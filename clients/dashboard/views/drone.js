// The Drone view, for practice. ../flight.js has the rules, and ../course.js draws them.

import { drawCourse } from "../course.js";
import { $, show, showInstruction, showOrHide } from "../dom.js";
import { RINGS, flight, mapping } from "../flight.js";

$("restart").onclick = () => flight.restart();

export const drone = {
  mapping,
  draw(command, seconds) {
    flight.advance(command, seconds);
    drawCourse($("course"), command.state);
    show($("rings"), `${flight.passed} of ${RINGS.length}`);
    show($("flight-time"), `${flight.seconds.toFixed(1)} s`);
    show($("position"), `${flight.x.toFixed(1)} m along, ${flight.height.toFixed(1)} m up`);
    show($("drone-legend"), mapping.legend);
    showInstruction($("mission"), flight.instruction, mapping.problem);
    showOrHide($("drone-finish"), flight.isFinished && `${flight.seconds.toFixed(1)} s`);
  },
};
