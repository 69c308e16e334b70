// Shows the review of a calibration: the one that has just been recorded, or a draft that never went live.

import { act, calibration } from "./calibration.js";
import { $, checkbox, make, onPress, show, showOrHide, ticked } from "./dom.js";
import { describeFaults } from "./faults.js";

let described = "";

export const describeTime = (name) => new Date(name.replace(/T(..)-(..)-(..)Z.*/, "T$1:$2:$3Z")).toLocaleString();

/** Go live by this request, and leave the Calibrate view if that was the chosen one. */
export async function goLive(path, body) {
  if ((await act(path, body)) && location.hash === "#calibrate") location.hash = "live";
}

const draft = () => calibration.state.draft;
onPress($("accept"), () => (draft() ? goLive("restore", { name: draft().name }) : goLive("accept", { title: $("title").value })));
onPress($("redo"), () => act("redo", { gestures: ticked($("findings")) }));
onPress($("discard"), () => act(draft() ? "dismiss" : "cancel"));

function notesOn(label, { held_out: score, too_quiet: faint = [], unseen, followed, alike }) {
  const mixed = (score?.confusions ?? []).filter((each) => each.true === label);
  const notes = mixed.map((each) => `Taken for ${each.taken_for} in ${Math.round(each.percent)} %.`);
  for (const pair of alike.filter((each) => each.includes(label))) notes.push(`Too much like ${pair.find((other) => other !== label)}.`);
  if (faint.includes(label)) notes.push("Hardly louder than rest: make it more firmly.");
  if (Object.hasOwn(unseen, label)) notes.push(`No movement was seen on ${unseen[label]} of its cues.`);
  if (Object.hasOwn(followed, label) && followed[label].problem) notes.push(`It did not follow the target: ${followed[label].problem}.`);
  return notes.join(" ");
}

function verdict({ usable, held_out: score, redo }, isVisit) {
  if (!usable) return "No model could be fitted";
  if (isVisit) return redo.length ? "Not good enough yet. Redo the ticked ones." : "Not good enough yet. Check the electrodes.";
  return score ? `${score.balanced_accuracy.toFixed(0)} % on a repetition that was held out` : "No score: that needs a second repetition";
}

function build(review, offer, isVisit) {
  const { labels, usable, saved_in: folder, held_out: score, redo = labels, background_s: background, axes, followed, faults } = review;
  const row = (label) => {
    const recall = score && Object.hasOwn(score.recalls, label) ? `${Math.round(score.recalls[label])} %` : "";
    const name = offer ? label : make("label", {}, checkbox(label, redo.includes(label)), label);
    return make("tr", {}, make("td", {}, name), make("td", {}, recall), make("td", { className: "unknown" }, notesOn(label, review)));
  };
  show($("review-heading"), offer ? `The calibration of ${describeTime(offer.name)} never went live` : "How well they are told apart");
  show($("accuracy"), verdict(review, isVisit));
  showOrHide($("review-faults"), describeFaults(faults));
  show($("findings-heading"), offer ? "Gesture" : "Redo");
  $("findings").replaceChildren(...labels.map(row));
  $("accept").disabled = !usable;
  $("redo").hidden = Boolean(offer);
  $("title").parentElement.hidden = Boolean(offer) || isVisit;
  show($("discard"), offer ? "Dismiss" : "Cancel");
  const needsRedo = !offer && (redo.length > 0 || !usable);
  $("redo").toggleAttribute("data-step", needsRedo);
  $("accept").toggleAttribute("data-step", !needsRedo && !offer);
  const scaled = Object.keys(followed).filter((label) => !followed[label].problem);
  const tops = scaled.map((label) => `${label} at ${Math.round(100 * followed[label].top)} %`).join(", ");
  const sides = Object.entries(axes).map(([name, ends]) => `${name} (${ends.join(", ")})`).join("; ");
  showOrHide($("review-axes"), sides && `Axes: ${sides}.${tops && ` Full speed comes from ${tops} of your firm holds.`}`);
  showOrHide($("review-background"), background && `It has ${Math.round(background)} s of everyday activity to ignore.`);
  showOrHide($("saved-in"), folder && `Saved in ${folder}`);
}

export function showReview({ review, draft: offer, is_visit: isVisit, phase }) {
  const shown = review ?? offer?.review, description = JSON.stringify([shown, Boolean(offer)]);
  $("review").hidden = !shown;
  if (phase === "idle") $("title").value = "";
  if (shown && description !== described) build(shown, offer, isVisit);
  described = description;
}
