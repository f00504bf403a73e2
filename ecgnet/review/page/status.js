// The counts at the top, and the line at the foot that says what has just happened.

import { $, clock, counted, element, number, rhythmName } from "./dom.js";
import { review } from "./review.js";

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

export function showEffect({ name, change, followers, moves }) {
  const what = name === "change" ? describe(change) : `${name === "undo" ? "Undone" : "Redone"}: ${describe(change)}`;
  const parts = moves.map(([from, to, count]) => `${moves.length > 1 ? `${number(count)} ` : ""}${from} → ${to}`);
  const changed = element("b", {}, `${counted(followers.length, "other beat")} changed`);
  const none = change.kind === "answer" ? [" No other beat changed."] : [];
  say(`${what}.`, ...(followers.length ? [" ", changed, `: ${parts.join(", ")}`] : none));
  $("#see").hidden = !followers.length;
}

export function showProblem(problem) {
  say(element("span", { class: "problem" }, `${problem[0].toUpperCase()}${problem.slice(1)}.`));
}

export function showSaving({ written, problem }) {
  $("#saved").textContent = problem ? `Saved, but ${problem}` : written ? "Saved; results written" : "Saved; results follow";
  $("#saved").className = problem ? "problem" : "";
}

export function showEnd(title, words) {
  if ($("#ended").open) return;
  $("#ended h2").textContent = title;
  $("#ended p").textContent = words;
  $("#ended").showModal();
}

function say(...parts) {
  $("#message").replaceChildren(...parts);
  $("#see").hidden = true;
}

function describe({ kind, label, count, time }) {
  const beats = count === 1 ? `the beat at ${clock(time)}` : counted(count, "beat");
  return {
    answer: `Answered ${label} at ${clock(time)}`,
    skip: `Skipped ${beats}`,
    label: `Labelled ${beats} ${label}`,
    family: `Labelled a family of ${counted(count, "beat")} ${label}`,
    add: `Added a beat at ${clock(time)}`,
    move: `Moved the beat at ${clock(time)}`,
    delete: `Deleted ${beats}`,
    mark: `Marked the stretch from ${clock(time)}: ${rhythmName(label)}`,
  }[kind];
}
