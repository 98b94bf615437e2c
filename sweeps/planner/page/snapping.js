// Pulls a point into line with the corners near it, or else onto a grid.

import { byId } from "./dom.js";
import { handlesOf } from "./shapes.js";
import { isSame, state } from "./state.js";
import { minus, plus, rounded, turned } from "./vectors.js";

const REACH_PX = 7;
const FINEST_STEP_M = 0.01;

const gridStep = () => Number(byId("snap").value);

/** How far an arrow key moves something, along x and along y. */
export function stepsFor(kind) {
  return ceilingGrid(kind) ?? Array(2).fill(gridStep() || FINEST_STEP_M);
}

function ceilingGrid(kind) {
  const grid_m = kind === "access_point" && gridStep() && state.plan.mounting?.grid_m;
  if (!grid_m) return null;
  return Array.isArray(grid_m) ? grid_m : [grid_m, grid_m];
}

const onGrid = (value, step) => Math.round(value / step) * step;

/** `moving` is {kind, index, part} of what the point belongs to. Access points keep to any grid of the ceiling. */
export function snapped(point, moving) {
  if (!gridStep() || state.upload) return rounded(point);
  const ceiling_m = ceilingGrid(moving.kind);
  if (ceiling_m) {
    const { origin_m, rotation_deg } = state.plan.mounting;
    const offset = turned(minus(point, origin_m), -rotation_deg).map((value, axis) => onGrid(value, ceiling_m[axis]));
    return rounded(plus(origin_m, turned(offset, rotation_deg)));
  }
  const corners = moving.kind === "access_point" ? [] : [...state.sketch, ...cornersBeside(moving)];
  return rounded(
    point.map((value, axis) =>
      inLine(
        value,
        corners.map((corner) => corner[axis]),
      ),
    ),
  );
}

function cornersBeside(moving) {
  return state.items.flatMap((item) => {
    const corners = handlesOf(item).map((handle) => handle.at);
    if (!isSame(item, moving)) return state.tool === "outline" && item.kind === "room" ? [] : corners;
    const isOneOfThem = ["corner", "end"].includes(moving.part?.name);
    return isOneOfThem ? corners.toSpliced(moving.part.number, 1) : [];
  });
}

function inLine(value, others) {
  const gap = (other) => Math.abs(other - value);
  const nearest = others.reduce((one, other) => (gap(other) < gap(one) ? other : one), Number.POSITIVE_INFINITY);
  return gap(nearest) * state.view.scale <= REACH_PX ? nearest : onGrid(value, gridStep());
}
