// The part of the calibration's form that puts gestures on axes, and chooses the pairs to record.

import { $, checkbox, make, ticked } from "./dom.js";

const USUAL_AXES = [["grip", "close", "open"], ["wrist", "extension", "flexion"], ["turn", "pronation", "supination"]];

let offered = [];

const fields = (row) => [...row.querySelectorAll("input, select")];
const rows = () => [...$("axis-rows").children].map(fields);
const sidesOf = ([, ...lists]) => lists.map((list) => list.value).filter(Boolean);

function fill(list, chosen) {
  list.replaceChildren(new Option("none", ""), ...offered.map((name) => new Option(name, name, false, name === chosen)));
}

function addAxis(name, sides) {
  const labelled = (text, field) => make("label", {}, text, field);
  const lists = [make("select", { name: "positive" }), make("select", { name: "negative" })];
  lists.forEach((list, i) => fill(list, sides[i]));
  const remove = make("button", { type: "button", ariaLabel: "Remove this axis", title: "Remove this axis" }, "✕");
  const nameField = make("input", { name: "axis", value: name, required: true, maxLength: 60, autocomplete: "off" });
  const row = make("div", { className: "row" }, labelled("Axis", nameField), labelled("Positive", lists[0]), labelled("Negative", lists[1]), remove);
  remove.onclick = () => {
    row.remove();
    $("add-axis").focus();
    update();
  };
  $("axis-rows").append(row);
}

function addFreeAxis() {
  const [names, used] = [rows().map(([name]) => name.value), rows().flatMap(sidesOf)];
  const free = offered.filter((gesture) => !used.includes(gesture));
  const usual = USUAL_AXES.find(([name, ...sides]) => !names.includes(name) && sides.some((side) => free.includes(side)));
  if (usual) addAxis(usual[0], usual.slice(1).filter((side) => free.includes(side)));
  else addAxis(free[0] ? `${free[0]}_axis` : "", free);
}

/** Mark the fields that cannot be right, so that the browser names the fault in place. Two axes of one name would merge unseen. */
function validate() {
  const names = new Set(), used = new Set();
  const isRepeat = (seen, value) => value !== "" && (seen.has(value) || !seen.add(value));
  for (const [name, ...lists] of rows()) {
    name.setCustomValidity(isRepeat(names, name.value.trim()) ? "Another axis has this name." : "");
    for (const list of lists) list.setCustomValidity(isRepeat(used, list.value) ? "This gesture is on an axis already." : "");
    if (!lists[0].value) lists[0].setCustomValidity("Choose the axis's positive gesture, or remove the axis.");
  }
}

function update() {
  const sides = rows().map(sidesOf), chosen = ticked($("pair-choices"));
  const pairs = sides.flatMap((own, i) => own.flatMap((first) => sides.slice(i + 1).flat().map((second) => `${first}+${second}`)));
  $("pair-choices").replaceChildren(...pairs.map((pair) => make("label", {}, checkbox(pair, chosen.includes(pair)), pair)));
  $("pair-step").hidden = !pairs.length;
  $("axis-plan").hidden = $("axis-plan").disabled = !$("use-axes").checked;
  validate();
}

/** Offer these gestures for the axes. One that is no longer offered leaves its axis. */
export function offerGestures(gestures) {
  offered = gestures;
  for (const [, ...lists] of rows()) for (const list of lists) fill(list, list.value);
  update();
}

/** Return the fields that the axes add to the request that starts a calibration. */
export function axisPlan() {
  if (!$("use-axes").checked || !rows().length) return {};
  const axes = Object.fromEntries(rows().map((row) => [row[0].value.trim(), sidesOf(row)]));
  return { axes, pairs: ticked($("pair-choices")), follow: $("follow").checked };
}

$("use-axes").onchange = () => {
  if (!rows().length) {
    const usualCount = USUAL_AXES.filter(([, ...sides]) => sides.some((side) => offered.includes(side))).length;
    for (let i = 0; i < Math.max(1, usualCount); i++) addFreeAxis();
  }
  update();
};
$("add-axis").onclick = () => {
  addFreeAxis();
  update();
  rows().at(-1)[0].focus();
};
$("axis-rows").oninput = update;
