// Follows the keyboard's focus: how it came to be where it is, and where it goes when its element disappears.

let focused = null, tabbedTo = null, isTabbing = false;

addEventListener("keydown", (event) => (isTabbing = event.key === "Tab"), true);
addEventListener("keyup", () => (isTabbing = false), true);
addEventListener("pointerdown", () => (focused = tabbedTo = null), true);
addEventListener("focusin", ({ target }) => {
  if (isTabbing || target !== tabbedTo) tabbedTo = isTabbing ? target : null;
  focused = target;
});

/** Return whether the focused element needs a key for itself. A slider or a list does only if it was reached with Tab. */
export const needsKeys = (element) => (element.matches("select, [type=range]") ? element === tabbedTo : element.matches("input:not([type=checkbox])"));

const isUsable = (element) => element.isConnected && element.getClientRects().length > 0 && !element.matches(":disabled");

/** If the focused element has gone, move the focus to the step that the view is now at, or else to the view. */
export function rescueFocus(view) {
  if (!focused || isUsable(focused)) return;
  focused = null;
  ([...view.querySelectorAll("[data-step]")].find(isUsable) ?? view).focus({ preventScroll: true });
}
