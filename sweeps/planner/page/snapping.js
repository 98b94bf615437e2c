// Pulls a point into line with the corners near it, or else onto a grid.

import { byId } from "./dom.js";
import { handlesOf } from "./shapes.js";
import { isSame, state } from "./state.js";
import { minus, plus, rounded, times, turned } from "./vectors.js";

const REACH_PX = 7;
const FINEST_STEP_M = 0.01;

const gridStep = () => Number(byId("snap").value);

const onGrid = (value, step) => Math.round(value / step) * step;
const keepsToCeilingGrid = (kind) => kind === "access_point" && gridStep() && ceilingSteps();

/** Those of the ceiling's grid, if there is one. */
export function ceilingSteps() {
  const grid_m = state.plan.mounting?.grid_m;
  return typeof grid_m === "number" ? [grid_m, grid_m] : grid_m;
}

export function onCeilingGrid(point) {
  const { origin_m, rotation_deg } = state.plan.mounting;
  const offset = turned(minus(point, origin_m), -rotation_deg).map((value, axis) =>
    onGrid(value, ceilingSteps()[axis]),
  );
  return rounded(plus(origin_m, turned(offset, rotation_deg)));
}

/** How far an arrow key moves something in a direction [x, y]. A long step is ten of the plan's grid. */
export function keyStep(kind, way, isLong) {
  if (!keepsToCeilingGrid(kind)) return times(way, (gridStep() || FINEST_STEP_M) * (isLong ? 10 : 1));
  return turned(
    way.map((sign, axis) => sign * ceilingSteps()[axis]),
    state.plan.mounting.rotation_deg,
  );
}

/** `moving` is {kind, index, part} of what the point belongs to. Access points keep to any grid of the ceiling. */
export function snapped(point, moving) {
  if (!gridStep() || state.upload) return rounded(point);
  if (keepsToCeilingGrid(moving.kind)) return onCeilingGrid(point);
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
