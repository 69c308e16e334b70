// A prosthetic hand, whose speed follows the gesture's strength.

import { $, clamp, percent, show } from "../dom.js";
import { LOOSE, drawHand } from "../figure.js";
import { Mapping } from "../mapping.js";

const GRIPS_PER_S = 1.4, DEGREES_PER_S = 160;

const mapping = new Mapping("hand", {
  open: { direction: [-1, 0], key: "ArrowUp", preferred: ["open"] },
  close: { direction: [1, 0], key: "ArrowDown", preferred: ["close", "fist"] },
  pronate: { direction: [0, -1], key: "ArrowLeft", preferred: ["pronation", "flexion"] },
  supinate: { direction: [0, 1], key: "ArrowRight", preferred: ["supination", "extension"] },
});
let grip = 0.2, wristDeg = 0;

export const hand = {
  mapping,
  draw(command, seconds) {
    const [closing, turning] = mapping.follow(command);
    grip = clamp(grip + closing * GRIPS_PER_S * seconds, 0, 1);
    wristDeg = clamp(wristDeg + turning * DEGREES_PER_S * seconds, -90, 90);
    show($("grip"), `${percent(grip)} closed`);
    show($("wrist"), `${Math.round(wristDeg)}°`);
    drawHand($("prosthesis"), { ...LOOSE, curl: [grip, grip, grip, grip], thumb: grip, spread: 1, roll: 35 - wristDeg });
  },
};
