// The live view.

import { $, make, mention, percent, show } from "../dom.js";
import { LOOSE, between, drawHand } from "../figure.js";
import { poseOf } from "../poses.js";
import { drawRing, drawScope, watch } from "../scope.js";
import { address, ask, onHello, service, tell } from "../service.js";

const MOST_LANES = 16;
const IN_DOUBT = "The band's placement is in doubt, so the model is saved with the last trusted one. If the band has moved, make two different gestures and save again.";
const STATES = { rest: "rest", unknown: "unknown", no_signal: "no signal" };

let pose = LOOSE, lanes = "", latency = null;

onHello(({ model }) => {
  const bar = (label) => make("label", { className: "bar" }, make("span", {}, label), make("meter"), make("span"));
  $("scores").replaceChildren(...(model?.labels ?? []).map(bar));
  $("adaptation").hidden = !model;
  latency = null;
});
$("freeze").onclick = () => tell(service.status?.adaptation.frozen ? "adaptation/resume" : "adaptation/freeze");
$("reset").onclick = () => tell("adaptation/reset");
$("save-adapted").href = address("adaptation/model");
$("save-adapted").onclick = () => mention($("error"), service.status?.adaptation?.band?.settled === false ? IN_DOUBT : null);
setInterval(async () => {
  if (service.prediction && !$("view-live").hidden && !document.hidden) latency = await ask("latency").catch(() => null);
}, 1000);

function showBar(meter, text, share) {
  meter.value = share;
  show(text, percent(share));
}

function showVerdict(told, seconds) {
  const idle = told.awake === false ? "asleep" : STATES[told.state];
  show($("gesture"), told.gesture ?? idle, `headline ${told.state}`);
  showBar($("strength"), $("strength-text"), told.strength);
  showBar($("confidence"), $("confidence-text"), told.confidence ?? 0);
  service.model?.labels.forEach((label, i) => {
    const [, meter, text] = $("scores").children[i].children;
    showBar(meter, text, told.scores?.[label] ?? 0);
  });
  pose = between(pose, poseOf(told.gesture).to, Math.min(1, 12 * seconds));
  drawHand($("gesture-picture"), pose);
}

function showSignals() {
  const { model, source, status } = service, streamed = source?.channels ?? [];
  const names = model?.channels.length === streamed.length ? model.channels : streamed, shown = names.slice(0, MOST_LANES);
  const faults = new Map(Object.entries(status?.faults ?? {})), faulty = names.map((name) => faults.has(name));
  if (lanes !== JSON.stringify(shown)) {
    lanes = JSON.stringify(shown);
    $("channels").replaceChildren(...shown.map((name) => make("li", {}, make("span", {}, name), make("b"))));
  }
  shown.forEach((name, i) => {
    $("channels").children[i].className = faulty[i] ? "bad" : "";
    show($("channels").children[i].lastChild, faults.get(name) ?? (model ? "ok" : ""));
  });
  const cut = names.length > MOST_LANES ? `the first ${MOST_LANES} of ${names.length}` : "";
  show($("signals-note"), [cut, faults.size ? `${faults.size} left out` : ""].filter(Boolean).join(", "));
  drawScope($("scope"), faulty.slice(0, MOST_LANES));

  const band = status?.adaptation?.band;
  const place = band && `${band.mirrored ? "mirrored, " : ""}turned ${Math.round(band.turn_deg)}°`;
  const worn = !band ? "not tracked" : band.settled ? place : "moved? make two gestures";
  const standIn = status?.adaptation?.standing_in ? "; the default recogniser stands in" : "";
  show($("turn"), worn + standIn, band?.settled === false || standIn ? "unknown" : "");
  $("freeze").ariaPressed = Boolean(status?.adaptation?.frozen);
  drawRing($("ring"), faulty, names === streamed ? null : model.layout, band);
}

function showLatency(told) {
  const p99 = told.alarm ? undefined : latency?.latency_ms.total?.p99, total = p99 + latency?.window_ms;
  const over = total > service.budgetMs ? "bad" : "";
  show($("latency"), p99 === undefined ? "not measured" : `${Math.round(total)} of ${service.budgetMs} ms`, `figure ${over}`);
  show($("latency-parts"), p99 === undefined ? "" : `window ${latency.window_ms} ms + ${p99.toFixed(1)} ms in the service (p99)`);
  Object.assign($("latency-bar"), { value: total / service.budgetMs || 0, className: over });
}

export const live = {
  enter: watch,
  draw(told, seconds) {
    showVerdict(told, seconds);
    showSignals();
    showLatency(told);
  },
};
