// A prosthetic hand, whose speed follows the effort.

import { $, clamp, percent, show, showInstruction } from "../dom.js";
import { drawHand } from "../figure.js";
import { mapping, poseAt } from "../prosthesis.js";

const GRIPS_PER_S = 1.4, DEGREES_PER_S = 160;

let grip = 0.2, rotationDeg = 0, extensionDeg = 0;

export const hand = {
  mapping,
  draw(command, seconds) {
    const [closing, turning, extending] = mapping.follow(command);
    grip = clamp(grip + closing * GRIPS_PER_S * seconds, 0, 1);
    rotationDeg = clamp(rotationDeg + turning * DEGREES_PER_S * seconds, -90, 90);
    extensionDeg = clamp(extensionDeg + extending * DEGREES_PER_S * seconds, -70, 70);
    show($("grip"), `${percent(grip)} closed`);
    show($("wrist"), `${Math.round(rotationDeg)}°`);
    show($("bend"), `${Math.round(-extensionDeg)}°`);
    showInstruction($("hand-task"), "A firmer gesture moves it faster.", mapping.problem);
    show($("hand-legend"), mapping.legend);
    drawHand($("prosthesis"), poseAt(grip, rotationDeg, extensionDeg));
  },
};
