// Requests to the planner. Addresses are relative, since the page's own holds the token.

import { state, tell, update } from "./state.js";

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

function gone() {
  update({ isGone: true });
  return new Refusal("The planner has stopped", 0);
}

async function post(address, body, signal) {
  const response = await fetch(address, { method: "POST", body, signal }).catch(() => null);
  if (signal?.aborted) throw new Refusal("A newer request came", 409);
  // A planner that was started anew has another token.
  if (!response || response.status === 403) throw gone();
  if (response.ok) return response;
  const fault = await response.json().catch(() => ({ message: "The planner failed: see its terminal" }));
  throw new Refusal(fault.message, response.status);
}

export async function ask(action, given = {}, signal = undefined) {
  return (await post(`api/${action}`, JSON.stringify(given), signal)).json();
}

export async function askForFile(action, given) {
  return (await post(`api/${action}`, JSON.stringify(given))).blob();
}

export async function upload(action, file, given = {}) {
  const mostBytes = state.opening.most_upload_bytes;
  if (file.size > mostBytes) throw new Refusal(`${file.name} is over the limit of ${mostBytes / 1e6} MB`, 413);
  const query = new URLSearchParams({ with: JSON.stringify(given) });
  return (await post(`api/${action}?${query}`, await file.arrayBuffer())).json();
}

/** Show why something failed. A planner that has gone has a banner of its own. */
export function complain(error) {
  if (!state.isGone) tell(error.message, true);
}
