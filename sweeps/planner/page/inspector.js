// The list of what can be selected, and the measures of what is.

import { byId, fill, html, typed, whenEntered, written } from "./dom.js";
import { edit, itemEdit } from "./editing.js";
import { canTurn, endsOfSide, gripOf, nameOf, pulled, TURN_STEP_DEG, turnOf, withSideLength } from "./shapes.js";
import { isSame, selectedItem, state, tell, update, watch } from "./state.js";
import { addCorner, deleteSelection, duplicateSelection, turnSelection } from "./tools.js";
import { distance, plus, rounded, turned } from "./vectors.js";
import { reveal } from "./view.js";

// A field has a label and a unit, reads its value from an item, and gives the values that another would set.

function ofKey(label, key, unit = "m", placeholder = undefined) {
  return { label, unit, placeholder, read: ({ values }) => values[key], set: (_, value) => ({ [key]: value }) };
}

function ofNeed(label, key, unit, scale) {
  const read = ({ values }) => values.require?.[key];
  return { label, unit, scale, placeholder: "room's", read, set: (_, value) => ({ require: { [key]: value } }) };
}

/** Such a value is worked with here, so it must be a plain number. */
function measured(label, unit, read, set) {
  return { label, unit, read: (item) => rounded(read(item)), set, needsNumber: true };
}

function ofPoint(prefix, part) {
  const along = (axis) => (item, value) => pulled(item, part, gripOf(item, part).with(axis, value));
  return ["x", "y"].map((name, axis) => measured(prefix + name, "m", (item) => gripOf(item, part)[axis], along(axis)));
}

const lengthOf = ({ values }) => distance(values.from_m, values.to_m);
const wallWith = ({ values }, length_m, turn_deg) => ({
  to_m: rounded(plus(values.from_m, turned([length_m, 0], turn_deg))),
});

const PLACE = [ofKey("x", "x_m"), ofKey("y", "y_m")];
const TURN = ofKey("Turn", "rotation_deg", "°");
const BOX = [...PLACE, ofKey("Length", "length_m"), ofKey("Width", "width_m"), TURN];
const NAME = { ...ofKey("Name", "name", ""), isText: true };
const FIELDS = {
  access_point: [
    ...PLACE,
    ofKey("Height", "height_m", "m", "ceiling"),
    TURN,
    ofKey("Channel", "channel", "", "in turn"),
    NAME,
  ],
  box: [...BOX, ofKey("Underside", "bottom_m"), ofKey("Top", "top_m")],
  cylinder: [...PLACE, ofKey("Radius", "radius_m"), ofKey("Top", "top_m")],
  wall: [
    ...ofPoint("From ", { name: "end", number: 0 }),
    measured("Length", "m", lengthOf, (item, value) => wallWith(item, value, turnOf(item))),
    measured(
      "Turn",
      "°",
      (item) => Math.round(10 * turnOf(item)) / 10,
      (item, value) => wallWith(item, lengthOf(item), value),
    ),
    ofKey("Thickness", "thickness_m"),
    ofKey("Top", "top_m", "m", "ceiling"),
    { ...ofKey("Lets through", "transmittance", "%"), scale: 0.01 },
  ],
  zone: [
    ofKey("Receivers at", "height_m", "m", "room's"),
    ofNeed("Needs", "coverage_pct", "%", 1),
    ofNeed("At", "rate_bps", "Mbit/s", 1e6),
    { ...ofKey("Needs no light", "exclude", ""), isTick: true },
  ],
};

function fieldsOf(item, part) {
  if (part?.name === "corner") return ofPoint("", part);
  if (part?.name === "side") {
    const read = (each) => distance(...endsOfSide(each, part.number));
    return [measured("Length", "m", read, (each, value) => withSideLength(each, part.number, value))];
  }
  return item.kind === "zone" ? [NAME, ...(item.values.outline_m ? [] : BOX), ...FIELDS.zone] : FIELDS[item.kind];
}

function take(field, input, selection) {
  let value = field.isText ? input.value.trim() || null : typed(input.value, field.scale);
  if (field.isTick) value = input.checked || null;
  const item = state.items.find((each) => isSame(each, selection));
  if (field.needsNumber && typeof value !== "number") {
    tell(`${field.label} must be a plain number, in ${field.unit}`, true);
    showValues();
  } else if (item) edit(itemEdit(item, field.set(item, value)));
}

let shown = { of: null, fields: [] };

function build(item, selection) {
  const { part } = selection;
  const fields = fieldsOf(item, part).map((field) => {
    const type = field.isTick ? "checkbox" : "text";
    const input = html("input", { type, placeholder: field.placeholder, class: field.isText && "wide" });
    whenEntered(input, () => take(field, input, selection));
    return { field, input, label: html("label", {}, `${field.label} `, input, ` ${field.unit}`) };
  });
  const button = (text, onclick) => html("button", { onclick: () => onclick() }, text);
  const isWhole = !["corner", "side"].includes(part?.name);
  const buttons = [
    part?.name === "side" && button("Add a corner", addCorner),
    isWhole && item.values.outline_m && canTurn(item) && button("Turn", () => turnSelection(TURN_STEP_DEG)),
    isWhole && button("Duplicate", duplicateSelection),
    part?.name !== "side" && button("Delete", deleteSelection),
  ];
  byId("fields").replaceChildren(...fields.map(({ label }) => label), ...buttons.filter(Boolean));
  return fields;
}

/** The selection as the list has it: a handle stands for its item. */
function listed() {
  const item = selectedItem();
  if (!item) return null;
  const { part } = state.selection;
  if (!["corner", "side"].includes(part?.name)) return { kind: item.kind, index: item.index };
  const isThere = part.number < (item.values.outline_m?.length ?? 0);
  return isThere ? { kind: item.kind, index: item.index, part: { name: part.name, number: part.number } } : null;
}

function showValues() {
  const selection = listed();
  const item = selection && selectedItem();
  const of = JSON.stringify([selection, Boolean(item?.values.outline_m)]);
  if (of !== shown.of) {
    if (!item) byId("fields").replaceChildren();
    shown = { of, fields: item ? build(item, selection) : [] };
  }
  for (const { field, input } of shown.fields) {
    if (field.isTick) input.checked = field.read(item);
    else fill(input, written(field.read(item), field.scale));
  }
  byId("selection").value = selection ? JSON.stringify(selection) : "";
}

/** Access points come first, and the room's corners last. */
function choices() {
  return state.items
    .toReversed()
    .sort((one, other) => (one.kind === other.kind ? one.index - other.index : 0))
    .flatMap((item) => {
      const { kind, index, values } = item;
      const parts = (values.outline_m ?? []).flatMap((_, number) => [
        { name: "corner", number },
        { name: "side", number },
      ]);
      return [...(kind === "room" ? [] : [undefined]), ...parts].map((part) => ({
        value: JSON.stringify({ kind, index, part }),
        name: nameOf(item, part),
      }));
    });
}

function select(value) {
  update({ selection: value ? JSON.parse(value) : null, tool: "select", sketch: [] });
  if (value) reveal(gripOf(selectedItem(), state.selection.part));
}

export function selectNext(step) {
  if (state.upload) return;
  const { options, selectedIndex } = byId("selection");
  select(options[(selectedIndex + step + options.length) % options.length].value);
  byId("hint").textContent = byId("selection").selectedOptions[0].text;
}

byId("selection").addEventListener("change", (event) => select(event.target.value));

watch(["plan"], () => {
  const options = choices().map(({ value, name }) => html("option", { value }, name));
  byId("selection").replaceChildren(html("option", { value: "" }, "nothing"), ...options);
});
watch(["plan", "items", "selection"], showValues);
