// The figures beside the map, its legend, and the link budget. The server has written all of their words.

import { probe, refresh } from "./answers.js";
import { byId, html, say } from "./dom.js";
import { state, update, watch } from "./state.js";

function table(headers, rows, attributes = {}) {
  const head = headers && html("tr", {}, ...headers.map((text) => html("th", { scope: "col" }, text)));
  const row = ([first, ...rest]) =>
    html("tr", {}, html("th", { scope: "row" }, first), ...rest.map((cell) => html("td", {}, cell)));
  return html("table", attributes, head, ...rows.map(row));
}

function zoneRow({ name, coverage, need, is_met }) {
  const verdict =
    is_met !== null && html("span", { class: is_met ? "good" : "bad" }, is_met ? "✓ has " : "✗ lacks ", need);
  return [name, coverage, verdict];
}

function showAnswer() {
  const { coverage, meaning, verdict, figures, zones = [], warnings = [], failure } = state.answer;
  byId("coverage").textContent = coverage ?? "No answer";
  byId("meaning").textContent = meaning ?? failure;
  say(byId("warning-count"), warnings.length ? String(warnings.length) : null);
  say(byId("verdict"), verdict?.text);
  byId("verdict").className = verdict?.is_met ? "good" : "bad";
  const parts = [
    figures && table(null, figures, { class: "words" }),
    zones.length && html("h2", {}, "Zones"),
    zones.length && table(["Zone", "Covered", "Verdict"], zones.map(zoneRow), { id: "zones", class: "words" }),
    warnings.length && html("h2", {}, "Warnings"),
    warnings.length && html("ul", { id: "warnings" }, ...warnings.map((warning) => html("li", {}, warning))),
  ];
  byId("figures").replaceChildren(...parts.filter(Boolean));
}

function showBudget() {
  const { budget } = state;
  const wasOpen = byId("budget").querySelector("details")?.open;
  byId("budget").replaceChildren();
  if (!budget) return;
  const tables = budget.tables.flatMap(({ headers, rows, note }) => [
    html("div", { class: "scrolls" }, table(headers, rows)),
    note && html("p", { class: "quiet" }, note),
  ]);
  const close = html("button", { "aria-label": "Close the link budget", onclick: () => probe(null) }, "×");
  const details = html("details", { open: wasOpen }, html("summary", {}, "All its terms"), ...tables);
  byId("budget").append(html("h2", {}, budget.tables[0].title, close), html("p", {}, budget.summary), details);
}

function swatch(background, width = undefined) {
  const element = html("i");
  Object.assign(element.style, { background, width });
  return element;
}

function showLegend() {
  const layers = state.map?.layers;
  if (!layers) return;
  byId("layer").querySelector("[value=rate]").disabled = !layers.rate;
  if (state.layer === "rate" && !layers.rate) update({ layer: "sinr" });
  byId("layer").value = state.layer;
  const { ramp, keys = [] } = layers[state.layer] ?? {};
  const graded =
    ramp && html("span", {}, ramp.low, swatch(`linear-gradient(90deg, ${ramp.colours})`, "7em"), ramp.high);
  byId("legend").replaceChildren(
    graded ?? "",
    ...keys.map(([colour, label]) => html("span", {}, swatch(colour), label)),
  );
}

function showHeights() {
  const heights_m = state.plan.controls?.heights_m ?? [];
  byId("height-choice").hidden = heights_m.length < 2;
  byId("height").replaceChildren(...heights_m.map((value) => html("option", { value }, `${value} m`)));
  byId("height").value = state.answer?.height_m ?? heights_m[0];
}

byId("layer").addEventListener("change", (event) => update({ layer: event.target.value }));
byId("height").addEventListener("change", (event) => {
  update({ height_m: Number(event.target.value) });
  refresh();
});

watch(["answer"], showAnswer);
watch(["budget"], showBudget);
watch(["map", "layer"], showLegend);
watch(["plan", "answer"], showHeights);
watch(["isStale"], () => document.querySelector("aside").setAttribute("aria-busy", state.isStale));
