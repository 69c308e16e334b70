// A prosthetic hand, whose speed follows the gesture's strength.

import { $, clamp, percent, show } from "../dom.js";
import { LOOSE, drawHand } from "../figure.js";
import { Mapping } from "../mapping.js";

const GRIPS_PER_S = 1.4, DEGREES_PER_S = 160;

const mapping = new Mapping("hand", {
  open: { way: [-1, 0], key: "ArrowUp", suits: ["open"] },
  close: { way: [1, 0], key: "ArrowDown", suits: ["close", "fist"] },
  pronate: { way: [0, -1], key: "ArrowLeft", suits: ["pronation", "flexion"] },
  supinate: { way: [0, 1], key: "ArrowRight", suits: ["supination", "extension"] },
});
let grip = 0.2, wristDeg = 0;

export const hand = {
  mapping,
  draw(told, seconds) {
    const [closing, turning] = mapping.follow(told);
    grip = clamp(grip + closing * GRIPS_PER_S * seconds, 0, 1);
    wristDeg = clamp(wristDeg + turning * DEGREES_PER_S * seconds, -90, 90);
    show($("grip"), `${percent(grip)} closed`);
    show($("wrist"), `${Math.round(wristDeg)}°`);
    drawHand($("prosthesis"), { ...LOOSE, curl: [grip, grip, grip, grip], thumb: grip, spread: 1, roll: 35 - wristDeg });
  },
};
