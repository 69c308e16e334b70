// Makes a session on a myorelay service, pushes samples to it, and reports what a device should do.
// For a browser, or Node 22 and later. A page from another site needs `serve --allow-origin`.

const STALE_MS = 200;

/** Gives `push(rows)`, for rows of one sample each, and `close()`. `onGesture` gets a name, or null for "do nothing". */
export async function openSession(service, onGesture, { model = "default", token = "" } = {}) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}` };
  const response = await fetch(`${service}/v1/sessions`, { method: "POST", headers, body: JSON.stringify({ model }) });
  const answer = await response.json();
  if (!response.ok) throw new Error(JSON.stringify(answer.detail));

  const session = `${service}/v1/sessions/${answer.id}`;
  const socket = new WebSocket(`${session.replace("http", "ws")}/samples?${new URLSearchParams({ token })}`);
  let watchdog;
  socket.onmessage = (event) => {
    const message = JSON.parse(event.data);
    if (message.type === "closing") console.warn(message.reason);
    if (message.type !== "prediction") return;
    onGesture(message.gesture);
    clearTimeout(watchdog);
    watchdog = setTimeout(onGesture, STALE_MS, null);
  };
  await new Promise((resolve, reject) => Object.assign(socket, { onopen: resolve, onerror: reject }));

  return {
    push: (rows) => socket.send(new Float32Array(rows.flat())),
    close: () => fetch(session, { method: "DELETE", headers }),
  };
}
