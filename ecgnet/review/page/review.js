// The review as the server holds it: reading from it, changing it, and hearing of changes.

/** Fires "effect" after this tab's changes, "problem" and "lost". */
export const review = Object.assign(new EventTarget(), { about: null, state: null });
const listeners = [];
let queue = Promise.resolve();

export function tell(name, detail) {
  review.dispatchEvent(new CustomEvent(name, { detail }));
}

export function on(name, listener) {
  review.addEventListener(name, (event) => listener(event.detail));
}

/** `listener` redraws from `review.state`. The next change waits until it has. */
export function onChange(listener) {
  listeners.push(listener);
}

async function request(address, options) {
  let response;
  try {
    response = await fetch(address, options);
  } catch {
    response = null;
  }
  // A server that was started anew on the same port has another token.
  if (!response || response.status === 403) {
    tell("lost");
    throw new Error("the review is no longer running");
  }
  const body = await response.json().catch(() => ({ error: "the server failed; see its terminal" }));
  if (!response.ok) throw new Error(body.error);
  return body;
}

export function get(name, query = {}) {
  return request(`${name}?${new URLSearchParams(query)}`);
}

export function post(name, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return request(name, { method: "POST", headers, body: JSON.stringify(body) });
}

/** Tasks run one after another, so that quick keys act in the order in which they were pressed. */
export function inTurn(task) {
  queue = queue.then(task).catch((error) => tell("problem", error.message));
  return queue;
}

export async function refresh() {
  review.state = await get("state");
  await Promise.all(listeners.map((listener) => listener()));
}

async function act(name, body) {
  try {
    tell("effect", { ...(await post(name, body)), name });
  } finally {
    await refresh();
  }
}

/** Call it within `inTurn`. */
export function change(kind, times, label = "") {
  return act("change", { kind, times_s: times, label });
}

export function travel(way) {
  return inTurn(() => act(way, { revision: review.state.revision }));
}

export function unpack(leads) {
  const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return leads.map((lead) => new Float32Array(bytes(lead).buffer));
}

export async function getStrip(start, end, columns) {
  const strip = await get("strip", { start, end, columns: Math.max(Math.round(columns), 1) });
  return { ...strip, signal: unpack(strip.signal), end };
}
