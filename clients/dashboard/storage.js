// Keeps values in the browser as JSON. A browser may block its storage or run out of it, and the page still works.

function attempt(action) {
  try {
    return action();
  } catch {
    return null;
  }
}

export const read = (key) => attempt(() => JSON.parse(localStorage.getItem(key)));
export const remove = (key) => attempt(() => localStorage.removeItem(key));
export const keysFrom = (prefix) => attempt(() => Object.keys(localStorage).filter((key) => key.startsWith(prefix))) ?? [];
export const onChangeElsewhere = (listener) => addEventListener("storage", ({ key }) => listener(key ?? ""));

/** Return whether the value was kept. */
export const write = (key, value) => attempt(() => localStorage.setItem(key, JSON.stringify(value)) ?? true) ?? false;
