// Mouse, pen and fingers on the plan.

import { follow, refresh } from "./answers.js";
import { itemEdit, setItem, showWith } from "./editing.js";
import { gripOf, isReadyToDrag, middleOf, pulled, TURN_STEP_DEG, turnedBy, turnOf } from "./shapes.js";
import { snapped } from "./snapping.js";
import { isSame, state, update } from "./state.js";
import { pickedAt } from "./things.js";
import { addCorner, clickAt, TOOLS } from "./tools.js";
import { between, distance, heading, minus, plus, rounded } from "./vectors.js";
import { pan, pixelOf, sheet, toMetres, zoom } from "./view.js";

const SLIP_PX = 4;

/** Where each finger is. */
const touching = new Map();
/** {start, move, end} of a drag, and whether it has got beyond a slip of the hand. */
let gesture = null;

function pointFor(event, pixel = pixelOf(event)) {
  const point = toMetres(pixel);
  return event.altKey || state.tool === "select" ? rounded(point) : snapped(point, { kind: state.tool });
}

function dragging(item, picked, start) {
  let values = null;
  const valuesAt = (event) => {
    const point = toMetres(pixelOf(event));
    if (picked.part?.name === "turn") {
      const step_deg = event.altKey ? 1 : TURN_STEP_DEG;
      return turnedBy(item, Math.round(heading(middleOf(item), point) / step_deg) * step_deg - turnOf(item));
    }
    const grip = plus(gripOf(item, picked.part), minus(point, toMetres(start)));
    return pulled(item, picked.part, event.altKey ? grip : snapped(grip, picked));
  };
  return {
    move(event) {
      const next = valuesAt(event);
      if (JSON.stringify(next) === JSON.stringify(values)) return;
      values = next;
      update({ selection: picked });
      showWith(item, values);
      follow(itemEdit(item, values));
    },
    end: () => setItem(item, values),
    cancel() {
      showWith(item, item.values);
      refresh();
    },
  };
}

function gestureFrom(event) {
  const start = pixelOf(event);
  const panning = { move: (moved) => pan(minus(pixelOf(moved), touching.get(moved.pointerId))) };
  if (event.button !== 0) return panning;
  if (TOOLS[state.tool].points === 2 && !state.sketch.length && !state.upload) {
    const first = pointFor(event);
    return {
      move: (moved) => update({ sketch: [first], cursor: pointFor(moved) }),
      end: (lifted) => clickAt(pointFor(lifted)),
    };
  }
  const picked = state.tool === "select" && state.plan.items ? pickedAt(start) : null;
  const item = picked && state.items.find((each) => isSame(each, picked));
  const isHeld = item && (picked.part || isReadyToDrag(item) || isSame(item, state.selection));
  return isHeld ? dragging(item, picked, start) : panning;
}

function pinch(event) {
  const [other] = [...touching].filter(([id]) => id !== event.pointerId).map(([, pixel]) => pixel);
  const [before, now] = [touching.get(event.pointerId), pixelOf(event)];
  pan(minus(between(now, other), between(before, other)));
  zoom(distance(now, other) / (distance(before, other) || 1), between(now, other));
}

/** End a drag without its effect. Say whether there was one. */
export function cancelGesture() {
  const cancelled = gesture;
  gesture = null;
  if (cancelled?.hasMoved) cancelled.cancel?.();
  return Boolean(cancelled);
}

sheet.addEventListener("pointerdown", (event) => {
  if (event.button > 1 || !state.plan) return;
  document.activeElement.blur(); // A field that is being typed in is for the old selection.
  sheet.focus({ preventScroll: true });
  sheet.setPointerCapture(event.pointerId);
  touching.set(event.pointerId, pixelOf(event));
  cancelGesture();
  if (touching.size === 1) gesture = { start: pixelOf(event), ...gestureFrom(event) };
  update({ isByKeys: false });
});

sheet.addEventListener("pointermove", (event) => {
  if (!touching.has(event.pointerId)) {
    if (state.tool !== "select") update({ cursor: pointFor(event), isByKeys: false });
    return;
  }
  if (touching.size > 1) pinch(event);
  else if (gesture) {
    gesture.hasMoved ||= distance(gesture.start, pixelOf(event)) > SLIP_PX;
    if (!gesture.hasMoved) return;
    gesture.move(event);
  }
  touching.set(event.pointerId, pixelOf(event));
});

sheet.addEventListener("pointerup", (event) => {
  touching.delete(event.pointerId);
  const ended = gesture;
  gesture = null;
  if (ended?.hasMoved) ended.end?.(event);
  else if (ended && event.button === 0) clickAt(pointFor(event, ended.start));
});

sheet.addEventListener("pointercancel", (event) => {
  touching.delete(event.pointerId);
  cancelGesture();
});

sheet.addEventListener("dblclick", (event) => addCorner(snapped(toMetres(pixelOf(event)), state.selection ?? {})));

sheet.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
    zoom(Math.exp(-pixels / 500), pixelOf(event));
  },
  { passive: false },
);
