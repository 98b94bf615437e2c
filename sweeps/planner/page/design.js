// Starts, follows and stops a design. Its answer arrives as any other change of the text does.

import { byId, html } from "./dom.js";
import { act } from "./editing.js";
import { ask, complain } from "./server.js";
import { state, update, watch } from "./state.js";

let shown = null;

function show() {
  const { design } = state.standing;
  if (JSON.stringify(design) === shown) return;
  shown = JSON.stringify(design);
  const isRunning = design?.state === "running";
  byId("start-design").disabled = isRunning;
  byId("stop-design").hidden = !isRunning;
  byId("design-progress").hidden = !isRunning;
  byId("design-progress").value = design?.share ?? 0;
  const lines = [...(design?.lines ?? []), ...(design?.state === "done" ? ["Undo takes it off the plan."] : [])];
  byId("design-lines").replaceChildren(
    ...lines.map((line) => html("p", { class: design.state === "failed" && "bad" }, line)),
  );
  if (design) byId("design-lines").scrollIntoView({ block: "nearest" });
}

byId("start-design").addEventListener("click", () => act("start-design"));
byId("stop-design").addEventListener("click", () =>
  ask("stop-design").then((standing) => update({ standing }), complain),
);

watch(["standing"], show);
