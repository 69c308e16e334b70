// The live view shows the prediction and its values, the signals, the band's placement and the latency.

import { showAuxiliary } from "../auxiliary.js";
import { $, make, onPress, percent, show } from "../dom.js";
import { GestureFigure, gestureText } from "../gesture.js";
import { hasBandMoved } from "../notices.js";
import { drawRings, drawScope, watch } from "../scope.js";
import { Poll, address, post, showError } from "../requests.js";
import { onHello, pairs, service, singleLabels, targets } from "../service.js";
import { showValues } from "../values.js";

const MAX_LANES = 16;
const IN_DOUBT = "The band's placement is in doubt, so the model is saved with the last trusted one. If the band has moved, make two different gestures and save again.";
const ANY_PAIR = "any pair"; // A model has more pairs than gestures, so their scores share a bar.
const LATENCY_MS = 1000;

let lanes = "", latency = null;

const figure = new GestureFigure($("gesture-picture"));
const latencyPoll = new Poll("latency", (answer) => (latency = answer));

onHello(({ model }) => {
  const bar = (label) => make("label", { className: "bar" }, make("span", {}, label), make("meter"), make("span"));
  $("scores").replaceChildren(...[...singleLabels(), ...(pairs().size ? [ANY_PAIR] : [])].map(bar));
  $("verdict").hidden = $("classes").hidden = targets().length > 0;
  $("verdict").classList.toggle("with-pairs", pairs().size > 0);
  $("adaptation").hidden = !model || targets().length > 0; // A regression model learns nothing.
  latency = null;
});
onPress($("freeze"), () => post(service.status?.adaptation.frozen ? "adaptation/resume" : "adaptation/freeze"));
onPress($("reset"), () => post("adaptation/reset"));
$("save-adapted").href = address("adaptation/model");
$("save-adapted").onclick = () => showError(hasBandMoved() ? IN_DOUBT : null);

function showBar(meter, text, share) {
  meter.value = share;
  show(text, percent(share));
}

function showPrediction(command, seconds) {
  show($("gesture"), gestureText(command), `headline ${command.state}`);
  showBar($("strength"), $("strength-text"), command.strength);
  showBar($("confidence"), $("confidence-text"), command.confidence ?? 0);
  const score = (label) => command.scores?.[label] ?? 0;
  const scores = [...singleLabels().map(score), [...pairs().keys()].reduce((sum, pair) => sum + score(pair), 0)];
  [...$("scores").children].forEach(({ children: [, meter, text] }, i) => showBar(meter, text, scores[i]));
  figure.draw(command, seconds);
}

function showSignals() {
  const { model, source, status } = service, streamed = source?.channels ?? [];
  const names = model?.channels.length === streamed.length ? model.channels : streamed, shown = names.slice(0, MAX_LANES);
  const faults = new Map(Object.entries(status?.faults ?? {})), faulty = names.map((name) => faults.has(name));
  if (lanes !== JSON.stringify(shown)) {
    lanes = JSON.stringify(shown);
    $("channels").replaceChildren(...shown.map((name) => make("li", {}, make("span", {}, name), make("b"))));
  }
  shown.forEach((name, i) => {
    $("channels").children[i].className = faulty[i] ? "bad" : "";
    show($("channels").children[i].lastChild, faults.get(name) ?? (model ? "ok" : ""));
  });
  const cut = names.length > MAX_LANES ? `the first ${MAX_LANES} of ${names.length}` : "";
  show($("signals-note"), [cut, faults.size ? `${faults.size} left out` : ""].filter(Boolean).join(", "));
  drawScope($("scope"), faulty.slice(0, MAX_LANES));

  const band = status?.adaptation?.band, bands = status?.adaptation?.bands ?? (band ? [band] : []);
  const place = bands.map(({ mirrored, turn_deg: turn }) => `${mirrored ? "mirrored, " : ""}turned ${Math.round(turn)}°`).join("; ");
  const placement = !band ? "not tracked" : band.settled ? place : "moved? make two gestures";
  const standIn = status?.adaptation?.standing_in ? "; the default recogniser stands in" : "";
  show($("turn"), placement + standIn, band?.settled === false || standIn ? "unknown" : "");
  $("freeze").ariaPressed = Boolean(status?.adaptation?.frozen);
  drawRings($("ring"), faulty, names === streamed ? null : model.layout, bands);
}

function showLatency(command) {
  if (service.prediction) latencyPoll.refresh(LATENCY_MS);
  const p99 = command.alarm ? undefined : latency?.latency_ms.total?.p99, total = p99 + latency?.window_ms;
  const over = total > service.budgetMs ? "bad" : "";
  show($("latency"), p99 === undefined ? "not measured" : `${Math.round(total)} of ${service.budgetMs} ms`, `figure ${over}`);
  const lag = targets().length ? ", without the regression's lag" : "";
  show($("latency-parts"), p99 === undefined ? "" : `window ${latency.window_ms} ms + ${p99.toFixed(1)} ms in the service (p99)${lag}`);
  Object.assign($("latency-bar"), { value: total / service.budgetMs || 0, className: over });
}

export const live = {
  enter: watch,
  draw(command, seconds) {
    showPrediction(command, seconds);
    showValues(command);
    showSignals();
    showAuxiliary();
    showLatency(command);
  },
};
