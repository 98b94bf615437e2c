// The config's text, with its fault at the line of the key.

import { byId, say } from "./dom.js";
import { edit } from "./editing.js";
import { state, watch } from "./state.js";
import { openTab } from "./tabs.js";

const PAUSE_MS = 500;

const editor = byId("yaml");
let timer = null;

function fitToText() {
  const lines = editor.value.split("\n");
  editor.rows = lines.length + 1;
  editor.cols = lines.reduce((longest, line) => Math.max(longest, line.length), 0) + 2;
  byId("line-numbers").textContent = lines.map((_, number) => number + 1).join("\n");
}

function send() {
  if (timer === null) return;
  clearTimeout(timer);
  timer = null;
  edit({ of: "text", text: editor.value });
}

function show() {
  const { text, fault } = state.plan;
  if (timer === null && editor.value !== text) editor.value = text;
  fitToText();
  say(byId("fault"), fault?.message);
  say(byId("yaml-fault"), fault && (fault.line ? `Line ${fault.line}: ${fault.message}` : fault.message));
  editor.setAttribute("aria-invalid", Boolean(fault));
  byId("faulty-line").hidden = !fault?.line;
  byId("faulty-line").style.setProperty("--line", fault?.line ?? 0);
  if (fault && !state.answer) byId("meaning").textContent = "There is no answer until the fault is mended.";
}

function goToFault() {
  openTab("yaml");
  const before = editor.value.split("\n").slice(0, (state.plan.fault.line ?? 1) - 1);
  const start = before.reduce((sum, line) => sum + line.length + 1, 0);
  editor.setSelectionRange(start, start);
  editor.focus();
  byId("faulty-line").scrollIntoView({ block: "center", inline: "start" });
}

editor.addEventListener("input", () => {
  fitToText();
  clearTimeout(timer);
  timer = setTimeout(send, PAUSE_MS);
});
editor.addEventListener("blur", send);
window.addEventListener("pagehide", send);
byId("to-fault").addEventListener("click", goToFault);

watch(["plan"], show);
watch(["isGone"], send);
