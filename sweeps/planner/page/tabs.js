// The panels beside the plan.

import { byId } from "./dom.js";

export function openTab(name) {
  byId("tabs").querySelector(`[value=${name}]`).checked = true;
  document.querySelector("main").dataset.openTab = name;
  for (const panel of document.querySelectorAll("[data-tab]")) panel.hidden = panel.dataset.tab !== name;
}

byId("tabs").addEventListener("change", (event) => openTab(event.target.value));
