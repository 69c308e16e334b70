// "That was not a command": a button and a key that teach the model to ignore the last few seconds, and an undo.

import { $, isPlainKey, onPress, show } from "./dom.js";
import { Poll, post } from "./requests.js";
import { isWatcher, onHello, service } from "./service.js";

const POLL_MS = 1000;

let state = null;

const poll = new Poll("background", (answer) => (state = answer));

async function act(path) {
  state = (await poll.during(post(`background/${path}`))) ?? state;
}

onPress($("not-a-command"), () => act("recent"));
onPress($("undo-correction"), () => act("undo"));
addEventListener("keydown", (event) => {
  const isPress = isPlainKey(event) && !event.repeat && !event.target.matches("input, select");
  if (isPress && event.key.toLowerCase() === "n" && !$("corrections").hidden) act("recent");
});
onHello(() => poll.expire());

export function showCorrections(visible) {
  const isOffered = visible && service.model && !isWatcher();
  if (isOffered) poll.refresh(POLL_MS);
  $("corrections").hidden = !isOffered || !state || state.unavailable !== null;
  if ($("corrections").hidden) return;
  const { phase, corrections: count, problem } = state;
  const done = count ? `${count} ${count === 1 ? "correction" : "corrections"}` : "";
  show($("corrections-text"), problem ?? (phase === "fitting" ? "Learning to ignore that…" : done), problem ? "bad" : "quiet");
  $("undo-correction").disabled = !state.can_undo;
}
