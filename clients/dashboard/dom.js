// Helpers for elements and canvases.
// Names come from users and from the network, so text only ever enters the page as text.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const isPlainKey = (event) => !(event.ctrlKey || event.metaKey || event.altKey);

/** Set an element's text and class. Write only what has changed, since each write costs a layout. */
export function show(element, text, className) {
  if (element.textContent !== text) element.textContent = text;
  if (className !== undefined && element.className !== className) element.className = className;
}

/** Show the text, or hide the element if there is none. */
export function showOrHide(element, text) {
  element.hidden = !text;
  show(element, text || "");
}

/**
 * Give a button an action that happens once, however the button is pressed.
 * The second click of a double click is ignored even if another button has come under it.
 */
export function onPress(button, action) {
  let isActing = false;
  button.onclick = async (event) => {
    event.preventDefault();
    if (isActing || event.detail > 1 || (button.type === "submit" && button.form?.reportValidity() === false)) return;
    isActing = true;
    try {
      await action();
    } finally {
      isActing = false;
    }
  };
  button.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
}

/** Show what to do, or else the problem that prevents it. */
export const showInstruction = (element, text, problem) => show(element, problem ?? text, problem ? "unknown" : "quiet");

export const checkbox = (value, checked) => make("input", { type: "checkbox", value, checked });
export const ticked = (list) => [...list.querySelectorAll(":checked")].map((box) => box.value);

export const percent = (share) => `${Math.round(100 * share)} %`;
export const clamp = (value, min, max) => Math.min(max, Math.max(min, value));
/** Return the number of decimals that shows a quantity of this size to three digits. */
export const decimalsFor = (size) => clamp(2 - Math.floor(Math.log10(size || 1)), 0, 8);

const style = getComputedStyle(document.documentElement);
export const COLOURS = Object.fromEntries(
  ["back", "card", "line", "text", "quiet", "good", "doubt", "bad"].map((name) => [name, style.getPropertyValue(`--${name}`)]),
);

/** Clear a canvas, and return its context and size. One unit is one CSS pixel. */
export function clear(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, Math.min(devicePixelRatio, 2)];
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle" });
  return { pen, width, height };
}

export function line(pen, points, colour, width) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

export function disc(pen, x, y, radius, colour) {
  pen.beginPath();
  pen.arc(x, y, Math.max(0, radius), 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour }).fill();
}

export function caption(pen, text, x, y, size, colour) {
  Object.assign(pen, { font: `600 ${size}px system-ui, sans-serif`, fillStyle: colour }).fillText(text, x, y);
}
