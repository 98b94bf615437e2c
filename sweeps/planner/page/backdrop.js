// What lies under the plan's things: a picture or a drawing's lines, and the map.

import { byId } from "./dom.js";
import { state, watch } from "./state.js";
import { minus } from "./vectors.js";
import { sheet, toPixels } from "./view.js";

let lines = { file: null, origin: null };

const backdrop = () => (state.upload ? state.upload.backdrop : state.plan?.backdrop);

function placeImage(image, address, [left, bottom, right, top] = [0, 0, 0, 0]) {
  const [x, y] = toPixels([left, top]);
  const [width, height] = minus(toPixels([right, bottom]), [x, y]);
  for (const [name, value] of Object.entries({ x, y, width, height })) image.setAttribute(name, value);
  if (!address) image.removeAttribute("href");
  else if (image.getAttribute("href") !== address) image.setAttribute("href", address);
}

function showMap() {
  const layers = (!state.upload && state.layer !== "none" && state.map?.layers) || {};
  const layer = layers[state.layer] ?? layers.sinr;
  placeImage(byId("map"), layer?.picture, state.map?.box_m);
}

async function loadLines(file) {
  lines = { file, origin: null };
  byId("lines").removeAttribute("d");
  const response = file && (await fetch(`backdrop/${file}`).catch(() => null));
  const runs = response?.ok ? await response.json() : [];
  if (lines.file !== file || !runs.length) return;
  const origin = runs[0][0];
  const path = runs.map((run) => `M${run.map((point) => minus(point, origin).map((value) => value.toFixed(3)))}`);
  byId("lines").setAttribute("d", path.join(""));
  lines = { file, origin };
  showBackdrop();
}

function showBackdrop() {
  const { file, sides_m } = backdrop() ?? {};
  placeImage(byId("picture"), sides_m && `backdrop/${file}`, sides_m && [0, 0, ...sides_m]);
  sheet.classList.toggle("has-picture", Boolean(sides_m));
  const linesFile = (!sides_m && file) || null;
  if (linesFile !== lines.file) loadLines(linesFile);
  if (!lines.origin) return;
  const { scale } = state.view;
  byId("lines").setAttribute("transform", `translate(${toPixels(lines.origin)}) scale(${scale}, ${-scale})`);
}

watch(["map", "layer", "view", "upload"], showMap);
watch(["plan", "view", "upload"], showBackdrop);
