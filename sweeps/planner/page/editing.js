// Sends edits one after the other. The browser keeps each until the server has it on disk.

import { refresh } from "./answers.js";
import { ask, complain } from "./server.js";
import { isSame, state, tell, update } from "./state.js";

const POLL_MS = 700;

const unsent = [];
let waiting = 0;
let turns = 0;
let lastTurn = Promise.resolve();

const outboxKey = () => `unsent ${state.opening.folder}/${state.opening.file}`;

function keepUnsent() {
  try {
    if (unsent.length) localStorage.setItem(outboxKey(), JSON.stringify({ mark: state.plan.mark, edits: unsent }));
    else localStorage.removeItem(outboxKey());
  } catch {
    // Storage is full or switched off. The edit is still sent.
  }
}

/** Make a request that may change the text, once all earlier ones are answered. Say whether it was taken. */
function inTurn(request) {
  waiting += 1;
  turns += 1;
  update({ isStale: true, standing: { ...state.standing, is_saved: false } });
  lastTurn = lastTurn.then(async () => {
    let plan = null;
    try {
      plan = await request();
      update({ notice: null });
      if (plan.notes.length) tell(plan.notes.join(" "));
    } catch (error) {
      complain(error);
    }
    waiting -= 1;
    if (!state.isGone) show(plan ?? { ...state.plan, design: state.standing.design });
    return plan !== null;
  });
  return lastTurn;
}

function show(plan) {
  state.plan = plan;
  keepUnsent();
  if (waiting) return;
  // A text that is no config leaves the last items in view.
  const items = plan.items ?? state.items;
  const selection = items.some((item) => isSame(item, state.selection)) ? state.selection : null;
  update({ plan: { ...state.plan }, standing: plan, items, selection });
  refresh();
}

export function edit(change) {
  unsent.push(change);
  keepUnsent();
  return inTurn(async () => {
    try {
      return await ask("edit", { mark: state.plan.mark, edit: change });
    } finally {
      if (!state.isGone) unsent.shift();
    }
  });
}

/** Undo, save, or anything else whose reply is the plan. */
export const act = (action, given) => inTurn(() => ask(action, given));

export const itemEdit = ({ kind, index }, values) => ({ of: "item", kind, index, values });

/** Show an item with other values, before the server has them. */
export function showWith(item, values) {
  const items = state.items.map((each) =>
    isSame(each, item) ? { ...each, values: { ...each.values, ...values } } : each,
  );
  update({ items, isStale: true });
}

export function setItem(item, values) {
  showWith(item, values);
  return edit(itemEdit(item, values));
}

export function addItem(kind, values) {
  const index = state.items.filter((item) => item.kind === kind).length;
  update({ items: [...state.items, { kind, index, values }], selection: { kind, index } });
  return edit(itemEdit({ kind, index: null }, values));
}

export function removeItem(item) {
  const movesUp = (each) => each.kind === item.kind && each.index > item.index;
  const others = state.items.filter((each) => !isSame(each, item));
  update({ items: others.map((each) => (movesUp(each) ? { ...each, index: each.index - 1 } : each)) });
  return edit(itemEdit(item, null));
}

/** Notice a design's answer, another tab's edit, a file that has changed, and a server that has gone. */
async function poll() {
  const turnsBefore = turns;
  const wasIdle = !waiting;
  const standing = await ask("standing").catch(() => null);
  if (standing && wasIdle && turns === turnsBefore) {
    update({ standing });
    if (standing.mark !== state.plan.mark) act("plan");
  }
  if (!state.isGone) setTimeout(poll, POLL_MS);
}

export async function begin() {
  update({ opening: await ask("opening") });
  let kept = null;
  try {
    kept = JSON.parse(localStorage.getItem(outboxKey()));
  } catch {
    // Storage is switched off.
  }
  show(await ask("plan"));
  if (kept?.mark === state.plan.mark) await Promise.all(kept.edits.map(edit));
  poll();
}
