// The planner's page. Each module that is imported here looks after its own part.

import "./backdrop.js";
import "./controls.js";
import "./design.js";
import "./files.js";
import "./keyboard.js";
import "./results.js";
import "./yaml.js";
import { byId } from "./dom.js";
import { begin } from "./editing.js";
import { state, tell } from "./state.js";
import { fitAll } from "./view.js";

byId("help").addEventListener("click", () => byId("keys").showModal());
for (const button of document.querySelectorAll("[data-closes]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}

await begin();
fitAll();
if (state.opening.is_restored && !state.plan.is_saved)
  tell("Your unsaved edits are back. Undo goes to the text before them.");
else if (state.opening.is_blank && !state.plan.can_undo) byId("start").showModal();
