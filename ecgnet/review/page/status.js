// The counts at the top, the line at the foot that says what has just happened, and the notice
// for what must not be missed.

import { $, clock, counted, duration, element, number, rhythmName } from "./dom.js";
import { review } from "./review.js";

const MANY = 10; // beats that one change alters or removes
const VERBS = { change: ["", "Not saved"], undo: ["Undone: ", "Not undone"], redo: ["Redone: ", "Not redone"] };
const notice = $("#notice");
const READING_MS = 1500; // for so long, a key that follows does not clear a refusal away
let refusal = { words: null, at: -Infinity };
let confirmed = { revision: -1 }; // this tab's last effect
let isRefused = false; // whether the last change that was tried here failed

export function showCounts() {
  const { about, state } = review;
  const entry = (name, value, attributes = {}, ...more) =>
    element("div", attributes, element("dt", {}, name), element("dd", {}, element("span", {}, value), ...more));
  const labels = Object.keys(about.classes).filter((label) => "NSV".includes(label) || state.counts[label] || about.found[label]);
  const entries = labels.map((label) => {
    const gained = state.counts[label] - about.found[label];
    const difference = gained ? [element("small", {}, (gained > 0 ? "+" : "−") + number(Math.abs(gained)))] : [];
    const title = `${about.classes[label]}; the model had ${number(about.found[label])}`;
    return entry(label, number(state.counts[label]), { "data-label": label, title }, ...difference);
  });
  entries.push(entry("pauses", number(state.pauses)));
  if (state.af_s) {
    const percent = (100 * state.af_s) / about.seconds;
    entries.push(entry("AF", percent < 0.1 ? "<0.1%" : `${percent.toFixed(1)}%`, { title: "Of the whole recording" }));
  }
  $("#counts").replaceChildren(...entries);
  for (const way of ["undo", "redo"]) {
    $(`#${way}`).disabled = !state[way];
    $(`#${way}`).title = state[way] ? describe(state[way]) : "";
  }
  $("#progress").textContent = `${counted(state.answers, "answer")} · ${number(state.by_person)} labelled, ${number(state.inferred)} followed`;
}

export function showEffect(effect) {
  const { name, change, changed, instead, now_poor: nowPoor } = (confirmed = effect);
  say(...outcome(effect));
  $("#see").hidden = $(".see", notice).hidden = !changed.length;
  isRefused = false;
  showSaving({});
  if (name !== "undo" && (Math.max(changed.length, nowPoor) >= MANY || instead.length)) announce("many", ...outcome(effect));
  else if (performance.now() - refusal.at > READING_MS || refusal.words === describe(change)) notice.hidden = true;
}

/** What was asked for, and then what came of it. */
function outcome({ name, change, changed, moves, instead, spared, now_poor: nowPoor }) {
  const { kind } = change;
  const isSingle = kind === "move" || (change.count === 1 && kind !== "family");
  const isRemoval = moves.every(([, to]) => !to);
  const move = ([from, to, count]) => (moves.length > 1 ? `${number(count)} ` : "") + (!to ? `${from} removed` : !from ? `${to} back` : `${from} → ${to}`);
  const bold = (count, what) => element("b", {}, ` ${counted(count, isSingle ? "other beat" : "beat")} ${what}`);
  const parts = [`${VERBS[name][0]}${describe(change)}.`];
  if (!changed.length) {
    if (kind === "answer") parts.push(" No other beat changed.");
    else if (!isSingle && kind !== "mark") parts.push(" No label changed.");
  } else if (!isRemoval) parts.push(bold(changed.length, "changed"), `: ${moves.map(move).join(", ")}.`);
  else if (kind !== "delete") parts.push(bold(changed.length, "removed."));
  if (nowPoor && kind === "mark") parts.push(bold(nowPoor, "now in poor signal."));
  if (spared) parts.push(` Left: ${counted(spared, "beat")} that you labelled singly.`);
  if (instead.length && name !== "undo") parts.push(` It still shows ${instead.map(rhythmName).join(", ")}.`);
  return parts;
}

export function showRefusal({ name, change, problem }) {
  const words = `${VERBS[name][1]}${change ? `: ${describe(change)}` : ""}. ${sentence(problem)}`;
  say(element("span", { class: "problem" }, words));
  announce("problem", words);
  refusal = { words: change && describe(change), at: performance.now() };
  isRefused ||= name === "change";
  showSaving({});
}

/** `before` is the state that this tab showed. */
export function showElsewhere(before) {
  const { undo, taken_back: takenBack } = review.state;
  say(`Changed in another tab. ${undo ? `The last change is now: ${describe(undo)}.` : "No change is left."}`);
  if (notice.className === "many") notice.hidden = true;
  const lost = takenBack.filter((each) => !before.taken_back.some((known) => JSON.stringify(known) === JSON.stringify(each)));
  if (lost.length) announce("problem", `Another tab took back what you did here: ${lost.map(describe).join("; ")}.`);
}

export function showProblem(problem) {
  say(element("span", { class: "problem" }, sentence(problem)));
}

export function showSaving({ written, problem }) {
  const words = problem ? `Saved, but ${problem}` : written ? "Saved; results written" : "Saved; results follow";
  $("#saved").textContent = $("#saved").title = isRefused ? "The last change was not saved" : words;
  $("#saved").className = problem || isRefused ? "problem" : "";
}

/** Without a server, it claims only what the server has confirmed. */
export function showLost(isForGood) {
  const { sending, state } = review;
  const last = confirmed.revision > state?.revision ? confirmed : { name: "change", change: state?.undo };
  showEnd(
    isForGood ? "This review is no longer running" : "ecgnet review does not answer; trying again…",
    last.change ? `Saved up to: ${VERBS[last.name][0]}${describe(last.change)}.` : "",
    sending?.change ? `Not known to be saved: ${VERBS[sending.name][0]}${describe(sending.change)}, nor any key after it.` : "",
    "If it has ended, run the same command to go on.",
  );
  $("#saved").textContent = "Not connected";
}

export function showEnd(title, ...lines) {
  $("#ended h2").textContent = title;
  $("#ended div").replaceChildren(...lines.filter(Boolean).map((line) => element("p", {}, line)));
  if (!$("#ended").open) $("#ended").showModal();
}

const sentence = (words) => `${words[0].toUpperCase()}${words.slice(1)}.`;

function say(...parts) {
  $("#message").replaceChildren(...parts);
  $("#message").title = $("#message").textContent;
  $("#see").hidden = true;
}

function announce(kind, ...parts) {
  $("span", notice).replaceChildren(...parts);
  Object.assign(notice, { className: kind, hidden: false });
}

export function describe({ kind, label, count, time, end }) {
  const beats = count === 1 && time !== undefined ? `the beat at ${clock(time)}` : counted(count, "beat");
  return {
    answer: `Answered ${label} at ${clock(time)}`,
    skip: `Skipped ${beats}`,
    label: `Labelled ${beats} ${label}`,
    family: `Labelled a family ${label}`,
    add: `Added a beat at ${clock(time)}`,
    move: `Moved the beat at ${clock(time)}`,
    delete: `Deleted ${beats}`,
    mark: `Marked the stretch of ${duration(end - time)} from ${clock(time)}: ${rhythmName(label)}`,
  }[kind];
}
