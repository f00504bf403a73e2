// The review as the server holds it: reading from it, changing it, and hearing of changes.

import { kept } from "./place.js";

const RETRY_MS = [100, 400, 1000]; // the last one again and again, once the reviewer has been told
const PATIENCE_MS = 30_000;
const NEVER = new Promise(() => {});

/** Fires "effect" or "refused" after this tab's changes, "elsewhere" after another's, "problem",
 * and "lost", "found" and "gone" of the server. `sending` is what it has yet to confirm. */
export const review = Object.assign(new EventTarget(), { about: null, state: null, sending: null, isFinished: false });
const tab = kept("tab", () => tab) ?? { id: crypto.randomUUID(), requests: 0 };
const listeners = [];
let queue = Promise.resolve();
let shownRevision = 0;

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

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function attempt(address, options) {
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  return { response, text: await response.text() };
}

/** It is sent until it is answered. The server acts only once on a request with a `number`. */
async function request(name, query, options) {
  const address = `${name}?${new URLSearchParams({ ...query, tab: tab.id })}`;
  let [reply, failures] = [null, 0];
  while (!(reply = await attempt(address, options).catch(() => null))) {
    if (review.isFinished) return NEVER;
    if (++failures >= RETRY_MS.length) tell("lost");
    await sleep(RETRY_MS[failures - 1] ?? RETRY_MS.at(-1));
  }
  const { response, text } = reply;
  // A server that was started anew on the same port has another token, and will never answer.
  if (response.status === 403) tell("gone");
  if (response.status === 403 || review.isFinished) return NEVER;
  if (failures >= RETRY_MS.length) tell("found");
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const body = isJson ? JSON.parse(text) : { error: "the server failed; see its terminal" };
  if (!response.ok) throw new Error(body.error);
  return body;
}

export const get = (name, query = {}) => request(name, query);

export function post(name, body = {}, options = {}) {
  const headers = { "Content-Type": "application/json" };
  return request(name, { number: ++tab.requests }, { method: "POST", headers, body: JSON.stringify(body), ...options });
}

/** Tasks run one after another, so that quick keys act in the order in which they were pressed. */
export function inTurn(task) {
  queue = queue.then(task).catch((error) => tell("problem", error.message));
  return queue;
}

/** `expected` is the revision that this tab's own doings explain. */
export async function refresh(expected = review.state.revision) {
  const before = review.state;
  review.state = await get("state");
  const isElsewhere = review.state.revision !== expected || review.state.taken_back.length > before.taken_back.length;
  if (isElsewhere) tell("elsewhere", before);
  await Promise.all(listeners.map((listener) => listener()));
  shownRevision = review.state.revision;
}

export async function catchUp() {
  if ((await get("status")).revision !== review.state.revision) await refresh();
}

/** Call it within `inTurn`. `name` is "change", "undo" or "redo"; `change` is what it is about. */
export async function act(name, body, change) {
  let [expected, problem] = [review.state.revision, null];
  review.sending = { name, change };
  try {
    const effect = await post(name, body);
    expected = effect.revision;
    tell("effect", effect);
  } catch (error) {
    problem = error.message;
  }
  review.sending = null;
  await refresh(expected).finally(() => problem && tell("refused", { name, change, problem }));
}

/** Call it as the key is pressed: the server refuses what another tab has changed since then.
 *
 * In its turn, `make` gives the change, or nothing if an earlier one has left it no beat.
 */
export function change(make) {
  const revision = shownRevision;
  return inTurn(async () => {
    const body = await make();
    if (body) await act("change", { ...body, revision }, { count: body.times_s?.length, time: body.times_s?.[0], end: body.times_s?.at(-1), ...body });
  });
}

export function unpack(leads) {
  const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return leads.map((lead) => new Float32Array(bytes(lead).buffer));
}

export async function getStrip(start, end, columns) {
  const strip = await get("strip", { start, end, columns: Math.max(Math.round(columns), 1) });
  return { ...strip, signal: unpack(strip.signal), end };
}

/** The beat of `strip` at that very time, if it has one. */
export function beatAt(strip, time) {
  return (time !== null && strip?.beats.find((beat) => Math.abs(beat.time - time) <= 1 / review.about.fs)) || null;
}
