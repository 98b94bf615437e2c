// What a click does with each tool, and what can be done to the selection. Pointer and keyboard both come here.

import { probe } from "./answers.js";
import { byId } from "./dom.js";
import { addItem, edit, itemEdit, removeItem, setItem } from "./editing.js";
import { boxBetween, canTurn, gripOf, pulled, turnedBy, withCornerOn } from "./shapes.js";
import { chooseRoom, chooseScale } from "./starting.js";
import { selectedItem, state, tell, update, watch } from "./state.js";
import { pickedAt } from "./things.js";
import { distance, plus, rounded } from "./vectors.js";
import { sheet, toPixels } from "./view.js";

const CLOSING_PX = 9;
const WALL = { thickness_m: 0.1 };
const GLASS = { thickness_m: 0.02, transmittance: 0.66 };
const SHELF_TOP_M = 1.8;
const PILLAR_M = 0.4;

function freeName(stem) {
  const taken = new Set(state.items.map((item) => item.values.name));
  let number = 1;
  while (taken.has(`${stem} ${number}`)) number += 1;
  return `${stem} ${number}`;
}

function addPillar([middle]) {
  const [from_m, to_m] = [-0.5, 0.5].map((share) => rounded(plus(middle, [share * PILLAR_M, 0])));
  addItem("wall", { from_m, to_m, thickness_m: PILLAR_M });
}

/** Each needs so many points, and is then done. */
export const TOOLS = {
  select: { hint: "Drag things or the room's sides. Click a place for its link budget." },
  access_point: {
    points: 1,
    hint: "Click where it hangs.",
    done: ([[x_m, y_m]]) => addItem("access_point", { x_m, y_m }),
  },
  wall: {
    points: 2,
    hint: "Click its two ends.",
    done: ([from_m, to_m]) => addItem("wall", { from_m, to_m, ...WALL }),
  },
  glass: {
    points: 2,
    hint: "Click its two ends.",
    done: ([from_m, to_m]) => addItem("wall", { from_m, to_m, ...GLASS }),
  },
  pillar: {
    points: 1,
    hint: "Click where it stands. It is a short, thick wall, so it reaches the ceiling.",
    done: addPillar,
  },
  box: {
    points: 2,
    hint: `Click two opposite corners of a shelf or the like. It is ${SHELF_TOP_M} m high, until you type its top.`,
    done: (corners) => addItem("box", { ...boxBetween(...corners), top_m: SHELF_TOP_M }),
  },
  zone: {
    points: 2,
    hint: "Click two opposite corners of a desk or an area. It gets a verdict of its own.",
    done: (corners) => addItem("zone", { name: freeName("zone"), ...boxBetween(...corners) }),
  },
  outline: {
    hint: "Click each corner of the room in turn, and then the first again.",
    done: (corners_m) => edit({ of: "outline", corners_m }),
  },
  room: { points: 1, hint: "Click the room that you want.", done: ([point]) => chooseRoom(point) },
  scale: { points: 2, hint: "Click two points whose distance you know, far apart.", done: chooseScale },
};

export function takeTool(tool) {
  if (state.upload) return;
  update({ tool, sketch: [], selection: tool === "select" ? state.selection : null });
  sheet.focus({ preventScroll: true });
}

export function clickAt(point) {
  if (state.tool === "select") {
    const picked = pickedAt(toPixels(point));
    update({ selection: picked });
    if (!picked || (picked.kind === "zone" && !picked.part)) probe(rounded(point));
    return;
  }
  const { points, done } = TOOLS[state.tool];
  const isAt = (other) => other && distance(other, point) * state.view.scale < (state.isByKeys ? 0.01 : CLOSING_PX);
  const isRepeated = isAt(state.sketch[0]) || isAt(state.sketch.at(-1));
  const sketch = isRepeated ? state.sketch : [...state.sketch, point];
  const isWhole = points ? sketch.length === points : isRepeated && sketch.length >= 3;
  if (!isWhole) {
    update({ sketch });
    return;
  }
  update({ sketch: [], tool: state.upload ? state.tool : "select" });
  done(sketch);
}

export function letGo() {
  if (state.upload) update({ sketch: [], ...(state.sketch.length ? {} : { upload: null, tool: "select" }) });
  else if (state.tool !== "select") takeTool("select");
  else if (state.selection) update({ selection: null });
  else probe(null);
}

export function shiftSelection(shift) {
  const item = selectedItem();
  const part = state.selection.part?.name === "turn" ? null : state.selection.part;
  setItem(item, pulled(item, part, plus(gripOf(item, part), shift)));
}

export function turnSelection(angle_deg) {
  const item = selectedItem();
  if (item && canTurn(item)) setItem(item, turnedBy(item, angle_deg));
}

export function addCorner(point = undefined) {
  const item = selectedItem();
  const part = state.selection?.part;
  if (part?.name !== "side") return;
  setItem(item, withCornerOn(item, part.number, point));
  update({ selection: { ...state.selection, part: { name: "corner", number: part.number + 1 } } });
}

export function duplicateSelection() {
  const item = selectedItem();
  if (!item || item.kind === "room") return;
  const values = { ...item.values, ...pulled(item, null, plus(gripOf(item), [0.3, -0.3])) };
  const name = values.name && freeName(values.name.replace(/ \d+$/, ""));
  // Keys at 0 are at their defaults, except for a place.
  const given = Object.entries({ ...values, name }).filter(([key, value]) => value || ["x_m", "y_m"].includes(key));
  addItem(item.kind, Object.fromEntries(given.filter(([, value]) => value !== null)));
}

export function deleteSelection() {
  const item = selectedItem();
  if (!item) return;
  const { part } = state.selection;
  if (item.kind === "room" && part?.name !== "corner") {
    tell("To take out a side, delete one of its corners.");
    return;
  }
  update({ selection: null });
  if (part?.name === "corner") edit(itemEdit(item, { outline_m: item.values.outline_m.toSpliced(part.number, 1) }));
  else removeItem(item);
}

for (const button of byId("tools").querySelectorAll("[data-tool]")) {
  button.addEventListener("click", () => takeTool(button.dataset.tool));
}

watch(["tool", "upload", "opening"], () => {
  byId("hint").textContent = state.upload?.doubt ?? TOOLS[state.tool].hint;
  for (const button of byId("tools").querySelectorAll("[data-tool]")) {
    button.setAttribute("aria-pressed", button.dataset.tool === state.tool);
  }
});
