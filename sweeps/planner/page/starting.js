// The ways to a new room: a rectangle, a drawing, a picture, a preset or another config.

import { byId, html, say, typed } from "./dom.js";
import { act, edit } from "./editing.js";
import { complain, upload } from "./server.js";
import { state, tell, update, watch } from "./state.js";
import { distance } from "./vectors.js";
import { fitAll, sheet } from "./view.js";

/** Until its scale is known, a picture's pixel is drawn as so many metres. */
const PIXEL_M = 0.01;

const start = byId("start");
const scale = byId("scale");
let drawingFile = null;
let pixelsApart = 0;

async function whenTaken(taking, tool = "select") {
  if (!(await taking)) return false;
  update({ upload: null, tool, sketch: [], selection: null, probe: null, budget: null });
  fitAll();
  sheet.focus();
  return true;
}

function choose(tool, found) {
  start.close();
  update({ upload: found, tool, sketch: [], cursor: null, selection: null, notice: null });
  sheet.focus();
}

function lengthIn(field) {
  const value = typed(field.value);
  field.setCustomValidity(value > 0 ? "" : "Give a number of metres, over 0");
  return field.reportValidity() ? value : null;
}

async function readDrawing(choices) {
  const found = await upload("upload-drawing", drawingFile, { name: drawingFile.name, ...choices });
  choose("room", { ...found, extent: found.rooms.flat() });
  byId("unit").value = found.unit ?? choices.unit ?? "";
  const ticks = found.layers.map((layer) => {
    const tick = html("input", { type: "checkbox", value: layer, checked: found.taken.includes(layer) });
    return html("label", {}, tick, layer);
  });
  byId("layers").replaceChildren(...ticks);
}

function readDrawingAgain() {
  const layers = [...byId("layers").querySelectorAll(":checked")].map((tick) => tick.value);
  readDrawing({ layers, unit: byId("unit").value || null, gap_m: typed(byId("gap").value) }).catch(complain);
}

async function openDrawing(file) {
  drawingFile = file;
  byId("gap").value = "";
  await readDrawing({ layers: [], unit: null, gap_m: null });
}

async function openPicture(file) {
  const found = await upload("upload-picture", file);
  const sides_m = found.pixels.map((pixels) => pixels * PIXEL_M);
  choose("scale", { backdrop: { file: found.file, sides_m }, extent: [[0, 0], sides_m] });
}

async function openConfig(file) {
  const { text } = await upload("upload-config", file);
  start.close();
  await whenTaken(edit({ of: "text", text, is_new: true }));
}

export const chooseRoom = (point_m) => whenTaken(act("take-room", { point_m }));

export function chooseScale(points) {
  pixelsApart = distance(...points) / PIXEL_M;
  scale.showModal();
}

function whenSubmitted(form, take) {
  form.addEventListener("input", (event) => event.target.setCustomValidity(""));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    take(form.elements);
  });
}

whenSubmitted(byId("rectangle"), ({ length_m, width_m }) => {
  const x = lengthIn(length_m);
  const y = x && lengthIn(width_m);
  if (!y) return;
  start.close();
  whenTaken(
    edit({
      of: "outline",
      corners_m: [
        [0, 0],
        [x, 0],
        [x, y],
        [0, y],
      ],
      is_new: true,
    }),
  );
});

whenSubmitted(byId("preset"), () => {
  start.close();
  whenTaken(edit({ of: "preset", name: byId("presets").value || null }));
});

whenSubmitted(scale.querySelector("form"), async ({ distance_m }) => {
  const apart_m = lengthIn(distance_m);
  if (!apart_m) return;
  scale.close();
  const isTaken = await whenTaken(act("take-picture", { metres_per_pixel: apart_m / pixelsApart }), "outline");
  if (isTaken) tell("The scale is set. Now trace the room.");
});

for (const [id, open] of Object.entries({ drawing: openDrawing, picture: openPicture, config: openConfig })) {
  const field = byId(`open-${id}`);
  field.addEventListener("change", async () => {
    const [file] = field.files;
    if (!file) return;
    say(byId("start-fault"), null);
    say(byId("start-busy"), `Reading ${file.name}…`);
    await open(file).catch((error) => say(byId("start-fault"), error.message));
    say(byId("start-busy"), null);
    field.value = "";
  });
}

byId("new").addEventListener("click", () => {
  say(byId("start-fault"), null);
  start.showModal();
});
for (const id of ["unit", "gap", "layers"]) byId(id).addEventListener("change", readDrawingAgain);
byId("cancel-upload").addEventListener("click", () => update({ upload: null, tool: "select", sketch: [] }));

watch(["opening"], () => {
  const options = state.opening.presets.map((name) => html("option", { selected: name === "office" }, name));
  byId("presets").replaceChildren(html("option", { value: "" }, "an empty room"), ...options);
});
watch(["upload"], () => {
  document.querySelector("main").dataset.choosing = state.upload ? state.tool : "";
  fitAll();
});
