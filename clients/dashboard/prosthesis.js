// The prosthetic hand that the Hand view and the TAC test share. Its joints are the grip, the rotation and the flexion.

import { LOOSE } from "./figure.js";
import { Mapping } from "./mapping.js";

export const JOINT_NAMES = ["grip", "rotation", "flexion"];
export const MOTIONS = [
  [
    { name: "open", sign: -1, key: "ArrowUp", preferred: ["open"] },
    { name: "close", sign: 1, key: "ArrowDown", preferred: ["close", "fist"] },
  ],
  [
    { name: "pronate", sign: -1, key: "ArrowLeft", preferred: ["pronation", "flexion"] },
    { name: "supinate", sign: 1, key: "ArrowRight", preferred: ["supination", "extension"] },
  ],
  [
    { name: "flex", sign: -1, preferred: ["flexion"] },
    { name: "extend", sign: 1, preferred: ["extension"] },
  ],
];

export const mapping = new Mapping(["hand", "tac"], MOTIONS);

/** Return the pose to draw. `closed` runs from 0 to 1. Supination and extension are positive. */
export const poseAt = (closed, rotationDeg, extensionDeg) => ({
  ...LOOSE,
  curl: [closed, closed, closed, closed],
  thumb: closed,
  spread: 1,
  roll: 35 - rotationDeg,
  flex: -extensionDeg,
});
