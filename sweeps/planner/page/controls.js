// The controls of the hardware and the requirement. Each names its key in `data-key`.

import { follow } from "./answers.js";
import { byId, fill, html, typed, whenEntered, written } from "./dom.js";
import { edit } from "./editing.js";
import { state, watch } from "./state.js";

const ANGLES = "divergences_deg";
/** These keys may hold several numbers. */
const LISTS = ["heights_m", "array.size", "design.mounting.grid_m"];

const controls = [...document.querySelectorAll("[data-key]")];
const [angle, slider, best] = ["divergence", "divergence-slider", "best-divergence"].map(byId);
const control = (key, value) => ({ of: "control", key, value });
const unitOf = (field) => Number(field.dataset.unit ?? 1);

function valueIn(field) {
  if (field.type === "checkbox") return field.checked ? (field.getAttribute("value") ?? true) : null;
  const numbers = field.value
    .trim()
    .split(/\s*[;x×]\s*|,?\s+/)
    .map((word) => typed(word));
  const isList = LISTS.includes(field.dataset.key) && numbers.length > 1 && numbers.every(Number.isFinite);
  return isList ? numbers : typed(field.value, unitOf(field));
}

function show(field, value) {
  if (field.type === "checkbox") {
    field.checked = value === (field.getAttribute("value") ?? true);
    return;
  }
  const text = [value]
    .flat()
    .map((each) => written(each, unitOf(field)))
    .join(", ");
  if (field.options && ![...field.options].some((option) => option.value === text)) {
    field.append(html("option", { value: text }, text));
  }
  fill(field, text);
}

function showAll() {
  const { controls: values, swept = [] } = state.plan;
  const isLocked = (key) => !values || swept.includes(key);
  for (const field of controls) {
    field.disabled = isLocked(field.dataset.key);
    if (values) show(field, values[field.dataset.key]);
  }
  for (const field of [angle, slider, best]) field.disabled = isLocked(ANGLES);
  if (values) best.checked = values[ANGLES].length > 1;
  showAngle();
}

function showAngle() {
  const angles_deg = state.plan?.controls?.[ANGLES];
  const angle_deg = angles_deg?.length === 1 ? angles_deg[0] : state.answer?.divergence_deg;
  fill(angle, written(angle_deg));
  if (angle_deg && !slider.matches(":active")) slider.value = angle_deg;
}

/** From about half to twice an angle, in some twenty steps. */
function rangeRound(angle_deg) {
  const step = [0.05, 0.1, 0.25, 0.5, 1, 2].find((each) => angle_deg / each <= 20) ?? 5;
  const onStep = (value) => Number((Math.max(Math.round(value / step), 1) * step).toFixed(2));
  return { start: onStep(angle_deg / 2), stop: onStep(Math.min(2 * angle_deg, 80)), step };
}

for (const field of controls) whenEntered(field, () => edit(control(field.dataset.key, valueIn(field))));
whenEntered(angle, (text) => edit(control(ANGLES, typed(text))));
slider.addEventListener("input", () => {
  angle.value = slider.value;
  follow(control(ANGLES, slider.valueAsNumber));
});
slider.addEventListener("change", () => edit(control(ANGLES, slider.valueAsNumber)));
best.addEventListener("change", () => {
  const angle_deg = Number(angle.value) || slider.valueAsNumber;
  edit(control(ANGLES, best.checked ? rangeRound(angle_deg) : angle_deg));
});

watch(["opening"], () => {
  const parts = state.opening.parts.map(([name, words]) => html("option", { value: name }, `${name}: ${words}`));
  document.querySelector("[data-key='receiver.part']").append(...parts);
});
watch(["plan"], showAll);
watch(["answer"], showAngle);
