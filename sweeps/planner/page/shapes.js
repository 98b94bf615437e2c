// Where an item lies, and the values that it gets if it is moved, turned or pulled by one of its parts.

import { between, bounds, direction, distance, dot, heading, minus, plus, rounded, times, turned } from "./vectors.js";

const SIGNS = [
  [-1, -1],
  [1, -1],
  [1, 1],
  [-1, 1],
];
const LEAST_SIDE_M = 0.01;
export const TURN_STEP_DEG = 15;

export const canTurn = (item) => !["room", "cylinder"].includes(item.kind);
const atPlace = (point) => ({ x_m: rounded(point[0]), y_m: rounded(point[1]) });

export function middleOf({ values }) {
  if (values.outline_m) return between(...bounds(values.outline_m));
  return values.from_m ? between(values.from_m, values.to_m) : [values.x_m, values.y_m];
}

export const turnOf = ({ values }) =>
  values.from_m ? heading(values.from_m, values.to_m) : (values.rotation_deg ?? 0);

/** Those of an outline, a box or a wall. Other items have none. */
export function cornersOf(item) {
  const { outline_m, from_m, to_m, thickness_m, length_m, width_m } = item.values;
  if (outline_m) return outline_m;
  if (!from_m && !length_m) return [];
  const sides_m = from_m ? [distance(from_m, to_m), thickness_m] : [length_m, width_m];
  const offsets = SIGNS.map(([x, y]) => turned([(x * sides_m[0]) / 2, (y * sides_m[1]) / 2], turnOf(item)));
  return offsets.map((offset) => plus(middleOf(item), offset));
}

export function endsOfSide({ values }, number) {
  return [values.outline_m[number], values.outline_m[(number + 1) % values.outline_m.length]];
}

/** The points by which its shape is changed, each as {name, number, at}. */
export function handlesOf(item) {
  const { outline_m, from_m, to_m } = item.values;
  const named = (name, points) => points.map((at, number) => ({ name, number, at }));
  if (outline_m) return named("corner", outline_m);
  return from_m ? named("end", [from_m, to_m]) : named("size", cornersOf(item));
}

/** The point that follows the pointer, and that is snapped. */
export function gripOf(item, part) {
  if (part?.name === "side") return endsOfSide(item, part.number)[0];
  const handles = handlesOf(item);
  return (handles[part?.number ?? 0] ?? { at: middleOf(item) }).at;
}

/** Return the values with which the grip of an item, or of one of its parts, is at a point. */
export function pulled(item, part, point) {
  const { outline_m, from_m, to_m } = item.values;
  const shift = minus(point, gripOf(item, part));
  switch (part?.name) {
    case "corner":
      return withCornersShifted(outline_m, [part.number], shift);
    case "side": {
      const across = turned(direction(...endsOfSide(item, part.number)), 90);
      return withCornersShifted(outline_m, [part.number, part.number + 1], times(across, dot(shift, across)));
    }
    case "end":
      return { [part.number ? "to_m" : "from_m"]: rounded(point) };
    case "size": {
      const opposite = cornersOf(item)[(part.number + 2) % 4];
      const sides_m = turned(minus(point, opposite), -turnOf(item));
      const [length_m, width_m] = rounded(sides_m.map((side_m) => Math.max(Math.abs(side_m), LEAST_SIDE_M)));
      return { ...atPlace(between(point, opposite)), length_m, width_m };
    }
  }
  if (outline_m) return withCornersShifted(outline_m, [...outline_m.keys()], shift);
  if (from_m) return { from_m: rounded(point), to_m: rounded(plus(to_m, shift)) };
  return atPlace(plus(middleOf(item), shift));
}

function withCornersShifted(outline_m, numbers, shift) {
  const shifted = new Set(numbers.map((number) => number % outline_m.length));
  return {
    outline_m: outline_m.map((corner, number) => (shifted.has(number) ? rounded(plus(corner, shift)) : corner)),
  };
}

export function turnedBy(item, angle_deg) {
  const { outline_m, from_m, to_m } = item.values;
  const middle = middleOf(item);
  const swung = (point) => rounded(plus(middle, turned(minus(point, middle), angle_deg)));
  if (outline_m) return { outline_m: outline_m.map(swung) };
  if (from_m) return { from_m: swung(from_m), to_m: swung(to_m) };
  return { rotation_deg: rounded((turnOf(item) + angle_deg) % 360) };
}

/** The next side moves along, so that a room with right angles keeps them. */
export function withSideLength(item, number, length_m) {
  const [start, end] = endsOfSide(item, number);
  const shift = times(direction(start, end), length_m - distance(start, end));
  const corners = item.values.outline_m.length > 3 ? [number + 1, number + 2] : [number + 1];
  return withCornersShifted(item.values.outline_m, corners, shift);
}

export function withCornerOn(item, side, point = between(...endsOfSide(item, side))) {
  return { outline_m: item.values.outline_m.toSpliced(side + 1, 0, rounded(point)) };
}

export function boxBetween(one, other) {
  const [length_m, width_m] = rounded(minus(one, other).map(Math.abs));
  return { ...atPlace(between(one, other)), length_m, width_m };
}

/** Whether a drag that begins inside it moves it. A large zone is first selected, so that the floor can be panned. */
export const isReadyToDrag = (item) => item.kind !== "room" && (item.kind !== "zone" || !item.values.outline_m);

const KINDS = {
  room: "Room",
  wall: "Wall",
  box: "Box",
  cylinder: "Cylinder",
  zone: "Zone",
  access_point: "Access point",
};

export function nameOf({ kind, index, values }, part) {
  const what = values.transmittance ? "Glass" : KINDS[kind];
  let name = kind === "room" ? what : `${what} ${index + 1}`;
  if (values.name) name = `${kind === "zone" ? what : name}: ${values.name}`;
  return ["corner", "side"].includes(part?.name) ? `${name}, ${part.name} ${part.number + 1}` : name;
}
