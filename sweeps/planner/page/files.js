// Saving, undo, the papers, and what to do when the file has changed or the planner has gone.

import { look } from "./answers.js";
import { byId, download, say } from "./dom.js";
import { act } from "./editing.js";
import { askForFile, complain } from "./server.js";
import { state, update, watch } from "./state.js";

const NOTICE_MS = 12_000;

let noticeTimer = null;

async function getPaper(button) {
  const name = button.dataset.paper;
  button.textContent = "Drawing it…";
  await askForFile("paper", { look: look(), name }).then((file) => download(name, file), complain);
  button.textContent = name;
}

function showStanding() {
  const { can_undo, can_redo, is_saved, has_changed_on_disk } = state.standing;
  const { file, folder } = state.opening;
  byId("undo").setAttribute("aria-disabled", !can_undo);
  byId("redo").setAttribute("aria-disabled", !can_redo);
  byId("saved").textContent = is_saved ? "saved" : "not saved";
  byId("on-disk").hidden = !has_changed_on_disk;
  byId("file").textContent = file;
  byId("file").title = `in ${folder}`;
  byId("before-commands").textContent =
    `${is_saved ? "" : "Save it first. "}In the folder where you started the planner:`;
  byId("commands").textContent = state.plan.commands?.join("\n") ?? "";
  document.title = `${is_saved ? "" : "• "}${file} · owcsweep planner`;
}

function showNotice() {
  const { text, isFault } = state.notice ?? {};
  say(byId("notice"), text);
  byId("notice").className = isFault ? "banner bad" : "banner";
  clearTimeout(noticeTimer);
  if (!isFault) noticeTimer = setTimeout(() => update({ notice: null }), NOTICE_MS);
}

function showGone() {
  byId("gone").hidden = false;
  byId("download-last").hidden = !state.plan;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  for (const part of document.querySelectorAll("header, main, #on-disk")) part.inert = true;
}

const onClick = (id, action) => byId(id).addEventListener("click", action);
for (const action of ["undo", "redo", "load", "save"]) onClick(action, () => act(action));
for (const id of ["download", "download-last"]) onClick(id, () => download(state.opening.file, byId("yaml").value));
onClick("overwrite", () => act("save", { overwrite: true }));
onClick("try-again", () => location.reload());
byId("notice")
  .querySelector("button")
  .addEventListener("click", () => update({ notice: null }));
for (const button of document.querySelectorAll("[data-paper]"))
  button.addEventListener("click", () => getPaper(button));

watch(["standing"], showStanding);
watch(["notice"], showNotice);
watch(["isGone"], showGone);
