// Asks for maps, figures and link budgets. Each question has a number, so a late answer never replaces a newer one.

import { ask } from "./server.js";
import { state, update } from "./state.js";

const OUTDATED = 409;
const RETRY_MS = 1000;

let lastAsked = 0;
let lastShown = 0;
let nextCoarse = null;
let isAskingForCoarse = false;
let fineRequest = null;

export const look = () => ({ height_m: state.height_m, divergence_deg: state.answer?.divergence_deg });

function showMap(number, map) {
  if (number < lastShown) return;
  lastShown = number;
  update({ map });
}

/** Let a coarse map follow an edit that is under way. Of those that come while one is computed, the last counts. */
export async function follow(edit) {
  lastAsked += 1;
  nextCoarse = { number: lastAsked, edit };
  update({ isStale: true });
  if (isAskingForCoarse) return;
  isAskingForCoarse = true;
  while (nextCoarse) {
    const { number, edit: asked } = nextCoarse;
    nextCoarse = null;
    showMap(number, await ask("coarse-map", { look: look(), edit: asked }).catch(() => null));
  }
  isAskingForCoarse = false;
}

/** Get the whole answer for the plan as it now stands. */
export async function refresh() {
  fineRequest?.abort();
  const question = `${state.plan.mark} ${state.height_m}`;
  if (state.plan.fault || state.answer?.question === question) {
    lastAsked += 1;
    showMap(lastAsked, state.plan.fault ? null : state.answer.map);
    update({ isStale: Boolean(state.plan.fault) });
    return;
  }
  follow(null);
  lastAsked += 1;
  const number = lastAsked;
  fineRequest = new AbortController();
  try {
    const answer = await ask("answer", { look: look() }, fineRequest.signal);
    if (number !== lastAsked) return;
    showMap(number, answer.map);
    update({ answer: { ...answer, question }, isStale: false });
    probe(state.probe);
  } catch (error) {
    if (number !== lastAsked || state.isGone) return;
    if (error.status === OUTDATED) setTimeout(() => number === lastAsked && refresh(), RETRY_MS);
    else update({ answer: { failure: error.message }, isStale: false });
  }
}

let lastProbe = 0;

/** Show the link budget of a place, or of none. */
export async function probe(point_m) {
  lastProbe += 1;
  const number = lastProbe;
  update({ probe: point_m });
  const budget = point_m && (await ask("budget", { look: look(), point_m }).catch(() => null));
  if (number === lastProbe) update({ budget, probe: budget && point_m });
}
