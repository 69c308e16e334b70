// "That was not a command": a button and a key that teach the model to ignore the last few seconds, and an undo.

import { $, show } from "./dom.js";
import { onHello, post, request, service } from "./service.js";

const POLL_MS = 1000;

let state = null, actionCount = 0;

async function refresh() {
  const countBefore = actionCount, answer = service.model ? await request("background").catch(() => null) : null;
  if (countBefore === actionCount) state = answer;
}

async function act(path) {
  actionCount++;
  state = (await post(`background/${path}`)) ?? state;
}

$("not-a-command").onclick = () => act("recent");
// The second click of a double click would undo a second correction.
$("undo-correction").onclick = (event) => event.detail < 2 && act("undo");
addEventListener("keydown", (event) => {
  const isPlain = !(event.repeat || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select"));
  if (isPlain && event.key.toLowerCase() === "n" && !$("corrections").hidden) act("recent");
});
onHello(refresh);
setInterval(() => document.hidden || refresh(), POLL_MS);

export function showCorrections(visible) {
  $("corrections").hidden = !visible || !state || state.unavailable !== null;
  if ($("corrections").hidden) return;
  const { phase, corrections: count, problem } = state;
  const done = count ? `${count} ${count === 1 ? "correction" : "corrections"}` : "";
  show($("corrections-text"), problem ?? (phase === "fitting" ? "Learning to ignore that…" : done), problem ? "bad" : "quiet");
  $("undo-correction").disabled = !state.can_undo;
}
