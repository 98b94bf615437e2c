// Draws the things on the plan. Whatever can be picked says in `data-pick` which item and part it is.

import { byId, svg } from "./dom.js";
import { boxBetween, canTurn, cornersOf, endsOfSide, handlesOf, middleOf, turnOf } from "./shapes.js";
import { ceilingSteps, onCeilingGrid } from "./snapping.js";
import { isSame, selectedItem, state, watch } from "./state.js";
import { between, direction, distance, heading, minus, plus, times, turned } from "./vectors.js";
import { sheet, toPixels } from "./view.js";

const SHORTEST_MEASURED_PX = 44;
const TURN_HANDLE_PX = 30;
const DENSEST_GRID_PX = 8;

const points = (corners) => corners.map(toPixels).join(" ");
const pick = ({ kind, index }, part) => JSON.stringify({ kind, index, part });
const isSelectedPart = (name, number) => state.selection?.part?.name === name && state.selection.part.number === number;

/** Return the selection that a click at a pixel would make, or null. */
export function pickedAt([x, y]) {
  const box = sheet.getBoundingClientRect();
  const found = document.elementFromPoint(box.left + x, box.top + y)?.closest("[data-pick]");
  return found ? JSON.parse(found.dataset.pick) : null;
}

function line(from, to, attributes) {
  return svg("polyline", { points: points([from, to]), ...attributes });
}

function circle(point, r, attributes) {
  const [cx, cy] = toPixels(point);
  return svg("circle", { cx, cy, r, ...attributes });
}

function label(point, text, attributes) {
  const [x, y] = toPixels(point);
  return svg("text", { x, y, ...attributes }, text);
}

/** Write a length beside its line, on the right as one goes along it. */
function measure(from, to, side = 1) {
  if (distance(from, to) * state.view.scale < SHORTEST_MEASURED_PX) return null;
  const at = plus(between(from, to), times(turned(direction(from, to), -90 * side), 14 / state.view.scale));
  const upright_deg = ((heading(from, to) + 450) % 180) - 90;
  const transform = `rotate(${-(upright_deg === -90 ? 90 : upright_deg)} ${toPixels(at)})`;
  return label(at, `${distance(from, to).toFixed(2)} m`, { class: "measure", transform });
}

function isAnticlockwise(corners) {
  const offsets = corners.map((corner) => minus(corner, corners[0]));
  return offsets.slice(1).reduce((sum, [x, y], number) => sum + offsets[number][0] * y - offsets[number][1] * x, 0) > 0;
}

function sidesOf(item) {
  const corners = item.values.outline_m;
  const outwards = isAnticlockwise(corners) ? 1 : -1;
  return corners.flatMap((_, number) => {
    const ends = endsOfSide(item, number);
    const isSelected = isSame(item, state.selection) && isSelectedPart("side", number);
    const attributes = {
      class: `side ${isSelected ? "chosen" : ""}`,
      "data-pick": pick(item, { name: "side", number }),
    };
    return [line(...ends, attributes), measure(...ends, outwards)];
  });
}

function handles(item) {
  return handlesOf(item).map(({ name, number, at }) => {
    const isSelected = isSame(item, state.selection) && isSelectedPart(name, number);
    return circle(at, 5, { class: `handle ${isSelected ? "chosen" : ""}`, "data-pick": pick(item, { name, number }) });
  });
}

function turnHandle(item) {
  if (!canTurn(item) || item.values.outline_m || item.values.from_m) return [];
  const reach_m = (item.values.length_m ?? 0) / 2 + TURN_HANDLE_PX / state.view.scale;
  const at = plus(middleOf(item), turned([reach_m, 0], turnOf(item)));
  return [circle(at, 5, { class: "handle turn", "data-pick": pick(item, { name: "turn" }) })];
}

function thing(item) {
  const { kind, index, values } = item;
  const classes = [kind, values.transmittance && "glass", values.exclude && "excluded"];
  const attributes = { class: [...classes, isSame(item, state.selection) && "chosen"].filter(Boolean).join(" ") };
  const middle = middleOf(item);
  let parts = [svg("polygon", { points: points(cornersOf(item)) })];
  if (kind === "access_point") parts = [circle(middle, 12), label(middle, String(index + 1))];
  if (kind === "cylinder") parts = [circle(middle, Math.max(values.radius_m * state.view.scale, 3))];
  if (kind === "wall") parts.push(line(values.from_m, values.to_m, { class: "reach" }));
  if (kind === "zone") parts.push(label(middle, values.name));
  if (kind === "zone" || values.transmittance) {
    parts.unshift(svg("path", { class: "edge", d: `M${points(cornersOf(item))}Z` }));
  }
  return svg("g", { ...attributes, "data-pick": pick(item) }, ...parts);
}

/** The places at which access points may hang. */
function ceilingGrid(corners) {
  const { rotation_deg } = state.plan.mounting ?? {};
  if (!ceilingSteps()) return null;
  const [width, height] = ceilingSteps().map((step_m) => step_m * state.view.scale);
  if (Math.min(width, height) < DENSEST_GRID_PX) return null;
  // The place of the grid that is nearest to the room keeps the numbers small.
  const anchor = toPixels(onCeilingGrid(corners[0]));
  const patternTransform = `translate(${anchor}) rotate(${-rotation_deg}) translate(${-width / 2} ${-height / 2})`;
  const dot = svg("circle", { cx: width / 2, cy: height / 2, r: 1.5, class: "grid-place" });
  const pattern = svg("pattern", { id: "grid", patternUnits: "userSpaceOnUse", width, height, patternTransform }, dot);
  return svg("g", {}, pattern, svg("polygon", { points: points(corners), fill: "url(#grid)" }));
}

function plan() {
  const [room, ...others] = state.items;
  if (!room) return [];
  byId("floor-shape").setAttribute("points", points(room.values.outline_m));
  const keptOut = state.plan.mounting?.keep_out ?? [];
  // A desk lies on the zone of its room.
  const zones = others.filter((item) => item.kind === "zone");
  const sizeOf = (zone) => distance(middleOf(zone), cornersOf(zone)[0]);
  const selected = selectedItem();
  const isChosen = selected && selected !== room;
  return [
    svg("polygon", { class: "room", points: points(room.values.outline_m) }),
    ceilingGrid(room.values.outline_m),
    ...keptOut.map((outline) => svg("polygon", { class: "keep-out", points: points(outline) })),
    ...zones.toSorted((one, other) => sizeOf(other) - sizeOf(one)).map(thing),
    ...sidesOf(room),
    ...others.filter((item) => item.kind !== "zone").map(thing),
    ...handles(room),
    ...(isChosen && selected.values.outline_m ? sidesOf(selected) : []),
    ...(isChosen ? [...handles(selected), ...turnHandle(selected)] : []),
    state.probe && circle(state.probe, 4, { class: "probe" }),
  ];
}

function sketch() {
  const drawn = [...state.sketch, ...(state.cursor && state.tool !== "select" ? [state.cursor] : [])];
  const dots = drawn.map((point) => circle(point, 4, { class: "sketch" }));
  if (drawn.length < 2) return dots;
  if (["box", "zone"].includes(state.tool)) {
    const corners = cornersOf({ values: boxBetween(drawn[0], drawn[1]) });
    const measures = corners.length ? [measure(corners[0], corners[1]), measure(corners[1], corners[2])] : [];
    return [svg("polygon", { class: "sketch", points: points(corners) }), ...dots, ...measures];
  }
  const length = state.tool !== "scale" && measure(...drawn.slice(-2));
  return [svg("polyline", { class: "sketch", points: points(drawn) }), ...dots, length];
}

function cross() {
  if (!state.isByKeys || !state.cursor || (state.selection && state.tool === "select")) return null;
  return svg("path", { class: "cross", d: `M${toPixels(state.cursor)}m-14,0h28m-14,-14v28` });
}

function draw() {
  const rooms = (state.upload?.rooms ?? []).map((room) => svg("polygon", { class: "offered", points: points(room) }));
  const drawn = [...(state.upload ? rooms : plan()), ...sketch(), cross()];
  byId("things").replaceChildren(...drawn.filter(Boolean));
  sheet.dataset.tool = state.tool;
}

watch(["items", "selection", "view", "sketch", "cursor", "tool", "upload", "probe", "isByKeys"], draw);
