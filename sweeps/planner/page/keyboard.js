// The keyboard. A cross stands in for the pointer, so that every tool works without one.

import { byId } from "./dom.js";
import { selectNext } from "./inspector.js";
import { cancelGesture } from "./pointer.js";
import { TURN_STEP_DEG } from "./shapes.js";
import { keyStep, snapped } from "./snapping.js";
import { selectedItem, state, update } from "./state.js";
import {
  addCorner,
  clickAt,
  deleteSelection,
  duplicateSelection,
  letGo,
  shiftSelection,
  takeTool,
  turnSelection,
} from "./tools.js";
import { plus, rounded, times } from "./vectors.js";
import { fitAll, pan, reveal, sheet, zoom } from "./view.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const TOOL_KEYS = {
  v: "select",
  a: "access_point",
  w: "wall",
  g: "glass",
  p: "pillar",
  b: "box",
  z: "zone",
  o: "outline",
};
const PAN_PX = 60;
const UPLOAD_STEP_PX = 3;

/** The cross starts in the middle of the view. */
function cross() {
  return state.cursor ?? snapped(state.view.middle, { kind: state.tool });
}

function move(way, isLong) {
  const item = state.tool === "select" && selectedItem();
  const byPixels = times(way, (UPLOAD_STEP_PX * (isLong ? 10 : 1)) / state.view.scale);
  const shift = state.upload ? byPixels : keyStep(item ? item.kind : state.tool, way, isLong);
  if (item) {
    shiftSelection(shift);
    return;
  }
  update({ cursor: rounded(plus(cross(), shift)), isByKeys: true });
  reveal(state.cursor);
}

function enter() {
  if (state.tool === "select" && state.selection) {
    byId("fields").querySelector("input, button")?.focus();
    return;
  }
  update({ cursor: cross(), isByKeys: true });
  clickAt(state.cursor);
}

function remove() {
  if (state.sketch.length) update({ sketch: state.sketch.slice(0, -1) });
  else deleteSelection();
}

/** Return what a key does while the plan has the focus. */
function onThePlan(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const way = ARROWS[key];
  const sign = event.shiftKey ? -1 : 1;
  if (event.ctrlKey || event.metaKey) return way && (() => pan(times([-way[0], way[1]], PAN_PX)));
  if (event.altKey) return null;
  if (way) return () => move(way, event.shiftKey);
  if (TOOL_KEYS[key]) {
    return () => {
      takeTool(TOOL_KEYS[key]);
      update({ cursor: cross(), isByKeys: true });
    };
  }
  return {
    Enter: enter,
    Escape: () => cancelGesture() || letGo(),
    Delete: remove,
    Backspace: remove,
    n: () => selectNext(sign),
    r: () => turnSelection(sign * TURN_STEP_DEG),
    c: () => addCorner(),
    d: duplicateSelection,
    "+": () => zoom(1.4),
    "=": () => zoom(1.4),
    "-": () => zoom(1 / 1.4),
    0: fitAll,
    "?": () => byId("keys").showModal(),
  }[key];
}

/** Return the button for a key that works anywhere. While one is typing, undo is that of the field. */
function buttonFor(event) {
  if (!(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]")) return null;
  const field = event.target;
  const isTyping = field.matches("textarea") || (field.dataset.known ?? field.value) !== field.value;
  const ids = isTyping ? { s: "save" } : { s: "save", z: event.shiftKey ? "redo" : "undo", y: "redo" };
  return byId(ids[event.key.toLowerCase()]);
}

document.addEventListener("keydown", (event) => {
  if (!state.plan || state.isGone) return;
  const button = buttonFor(event);
  const action = button ? () => pressed(button) : event.target === sheet && onThePlan(event);
  if (action) {
    event.preventDefault();
    action();
  } else if (event.key === "Escape" && event.target.closest("main")) sheet.focus();
});

/** A field's text counts once it loses the focus. */
function pressed(button) {
  const focused = document.activeElement;
  focused.blur();
  button.click();
  focused.focus({ preventScroll: true });
}
