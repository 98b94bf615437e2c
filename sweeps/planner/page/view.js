// From metres to the plan's pixels and back. Survey coordinates are too large for SVG's own transforms.

import { byId } from "./dom.js";
import { state, update } from "./state.js";
import { between, bounds, minus, plus, times } from "./vectors.js";

const MARGIN_PX = 110;
const SCALES = [0.05, 5000];

export const sheet = byId("plan");

// Reading the size from the element would lay the page out again for each point.
let half = [1, 1];
/** What was last fitted, until someone pans or zooms. It is fitted again if the plan's size changes. */
let fitted = null;

const flipped = ([x, y]) => [x, -y];
const withinScales = (scale) => Math.min(Math.max(scale, SCALES[0]), SCALES[1]);

export const toPixels = (point) => plus(half, flipped(times(minus(point, state.view.middle), state.view.scale)));
export const toMetres = (pixel) => plus(state.view.middle, flipped(times(minus(pixel, half), 1 / state.view.scale)));

export function pixelOf(event) {
  const box = sheet.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

export function fit(points) {
  if (!points?.length) return;
  fitted = points;
  const [low, high] = bounds(points);
  const scales = minus(high, low).map((side_m, axis) => (2 * half[axis] - MARGIN_PX) / side_m);
  update({ view: { scale: withinScales(Math.min(...scales)), middle: between(low, high) } });
}

export function fitAll() {
  fit(state.upload ? state.upload.extent : state.items[0]?.values.outline_m);
}

export function pan(pixels) {
  fitted = null;
  update({ view: { ...state.view, middle: toMetres(minus(half, pixels)) } });
}

/** The point under `pixel` stays there. */
export function zoom(factor, pixel = half) {
  fitted = null;
  const scale = withinScales(state.view.scale * factor);
  const fixed = toMetres(pixel);
  update({ view: { scale, middle: plus(fixed, times(minus(state.view.middle, fixed), state.view.scale / scale)) } });
}

/** Pan as far as it takes to see a point. */
export function reveal(point) {
  const offset = minus(toPixels(point), half);
  const beyond = offset.map((pixels, axis) => Math.sign(pixels) * Math.max(Math.abs(pixels) - half[axis] + 30, 0));
  if (beyond.some(Boolean)) pan(times(beyond, -1));
}

new ResizeObserver(([entry]) => {
  half = [entry.contentRect.width / 2, entry.contentRect.height / 2];
  if (fitted) fit(fitted);
  else update({ view: { ...state.view } });
}).observe(sheet);

byId("zoom-in").addEventListener("click", () => zoom(1.4));
byId("zoom-out").addEventListener("click", () => zoom(1 / 1.4));
byId("fit").addEventListener("click", fitAll);
