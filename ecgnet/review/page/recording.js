// The whole recording: finding a place in it, and editing its beats and stretches.

import { hasMoreLeads } from "./canvas.js";
import { $, clock, controls, duration, element, gridKeys, labelButtons, markCurrent, number, rhythmName } from "./dom.js";
import { Paper } from "./paper.js";
import { kept } from "./place.js";
import { change, get, inTurn, review, tell } from "./review.js";

const TARGETS = { V: "V", S: "S", F: "F", pause: "pause", rhythm: "rhythm", person: "yours", inferred: "followed" };
const NUDGE_S = 0.01;
const WAVES_S = 0.25; // a stretch from beat to beat takes in their P and T waves
const menu = $("#rhythms");
let paper;
let target = kept("target", () => target) ?? "V";
let opening = null; // the stretch around the beat at which "[" was pressed
let jumps = 0; // under way
let counted = null; // the chosen time that the jump counter speaks of

export function recordingView() {
  paper = new Paper($("#paper"), { onChoice: describeChoice, onAdd: add, onMove: move });
  for (const [what, name] of Object.entries(TARGETS)) {
    const button = element("button", { "data-what": what, "data-label": what }, name);
    button.onclick = () => jump(1, what);
    $("#targets").append(button);
  }
  aimAt(target);
  fillMenu();
  $("#leads").hidden = !hasMoreLeads();
  describeChoice();

  const kinds = Object.keys(TARGETS);
  const keys = {
    ...labelButtons($("#edits"), relabel),
    ...controls(
      ["#delete", ["x", "delete", "backspace"], () => edit("delete")],
      ["#mark", ["m"], () => paper.stretch && isMeant() && menu.showModal()],
      ["#next", ["arrowdown"], () => jump(1)],
      ["#previous", ["arrowup"], () => jump(-1)],
      ["#zoom-in", ["+", "="], () => paper.zoom(1)],
      ["#zoom-out", ["-"], () => paper.zoom(-1)],
    ),
    j: () => aimAt(kinds[(kinds.indexOf(target) + 1) % kinds.length]),
    arrowleft: () => step(-1),
    arrowright: () => step(1),
    pageup: () => paper.scrollTo(paper.start - 0.9 * paper.seconds),
    pagedown: () => paper.scrollTo(paper.start + 0.9 * paper.seconds),
    home: () => paper.scrollTo(0),
    end: () => paper.scrollTo(Infinity),
    enter: backToChoice,
    escape: () => {
      opening = null;
      paper.choose(null);
    },
    a: () => (paper.pointer === null ? tell("problem", "point at the signal where the beat is, then press A") : add(paper.pointer)),
    ",": () => nudge(-1),
    ".": () => nudge(1),
    "[": open,
    "]": close,
  };
  return { keys, load, draw: () => paper.draw(), centre: (time) => paper.centre(time), show };
}

// Not a <select>: one that has been closed still takes a letter for a choice.
function fillMenu() {
  const grid = $(".choices", menu);
  for (const rhythm of Object.keys(review.about.rhythms)) {
    const button = element("button", { "data-rhythm": rhythm }, rhythmName(rhythm));
    button.onclick = () => {
      const { stretch } = paper;
      menu.close();
      paper.choose(null);
      change(() => ({ kind: "mark", label: rhythm, times_s: stretch }));
    };
    grid.append(button);
  }
  const arrows = gridKeys(grid, (steps) => {
    const place = [...grid.children].indexOf(document.activeElement);
    grid.children[place < 0 ? 0 : place + steps]?.focus();
  });
  menu.onkeydown = (event) => arrows[event.key.toLowerCase()]?.();
}

async function load() {
  await Promise.all([paper.load(), $("#place").textContent && count()]);
}

/** Of the events that a jump goes to, and which of them is chosen. */
async function count() {
  const slack = 1.5 / review.about.fs;
  const { time, count: all, number: place } = await get("next", { what: target, time: (paper.chosen ?? 0) - slack, step: 1 });
  const isOnOne = paper.chosen !== null && time !== null && time - paper.chosen < slack;
  $("#place").textContent = !all ? "there is none" : isOnOne ? `${number(place)} of ${number(all)}` : `${number(all)} in all`;
}

async function show(time) {
  paper.centre(time);
  paper.choose(time);
  await paper.load();
}

function aimAt(what) {
  target = what;
  markCurrent($("#targets").children, (button) => button.dataset.what === what);
  $("#place").textContent = "";
}

/** The chosen beat if it is in sight, or else the middle of the paper. */
function here() {
  return paper.chosen !== null && paper.shows(paper.chosen) ? paper.chosen : paper.start + paper.seconds / 2;
}

function jump(way, what = target) {
  aimAt(what);
  jumps++;
  inTurn(async () => {
    // With nothing chosen, what is in sight comes first.
    const edge = way > 0 ? paper.start - 0.01 : paper.start + paper.seconds;
    const from = paper.chosen !== null && paper.shows(paper.chosen) ? paper.chosen : edge;
    const { time, count: all, number: place } = await get("next", { what, time: from, step: way });
    const none = all ? `no ${way > 0 ? "later" : "earlier"} one of ${number(all)}` : "there is none";
    if (time !== null) await show(time);
    $("#place").textContent = time === null ? none : `${number(place)} of ${number(all)}`;
  }).then(() => jumps--);
}

function step(way) {
  const isBeyond = (beat) => way * (beat.time - here()) > 1 / review.about.fs;
  const beat = way > 0 ? paper.beats.find(isBeyond) : paper.beats.findLast(isBeyond);
  if (!beat) return;
  paper.reveal(beat.time);
  paper.choose(beat.time);
}

function backToChoice() {
  const [from, to] = paper.stretch ?? [paper.chosen, paper.chosen];
  if (from !== null) paper.centre(to - from < paper.seconds ? (from + to) / 2 : from);
}

/** Whether a key may act on the choice. If not, the reviewer is told why. */
function isMeant() {
  const problem =
    jumps ? "the next beat was not shown yet, so nothing was changed"
    : !paper.stretch && paper.chosen === null ? "choose a beat first: click it, or press →"
    : !paper.isChoiceInSight ? "what you chose is out of sight, so nothing was changed; Enter goes back to it"
    : null;
  if (problem) tell("problem", problem);
  return !problem;
}

function relabel(label, teaches) {
  edit(teaches && !paper.stretch ? "answer" : "label", label);
}

// The choice is read as the key is pressed: by the change's turn, it may be another.
function edit(kind, label = "") {
  if (!isMeant()) return;
  const { chosen, stretch } = paper;
  change(async () => {
    const [start, end] = stretch ?? [chosen - 0.5 / review.about.fs, chosen + 0.5 / review.about.fs];
    const times = await get("between", { start, end });
    if (!times.length) throw new Error(stretch ? "the stretch holds no beat" : "there is no beat there; choose one");
    return { kind, label, times_s: times };
  });
}

const onSample = (time) => Math.round(time * review.about.fs) / review.about.fs;

function add(time) {
  paper.choose(onSample(time));
  change(() => ({ kind: "add", label: "N", times_s: [onSample(time)] }));
}

function move(from, to) {
  paper.choose(onSample(to));
  change(() => {
    const label = paper.beatAt(from)?.label;
    if (!label) throw new Error("there is no beat there; choose one");
    return { kind: "move", label: label in review.about.classes ? label : "Q", times_s: [from, onSample(to)] };
  });
}

function nudge(way) {
  if (!paper.stretch && isMeant()) move(paper.chosen, paper.chosen + way * Math.max(NUDGE_S, 1 / review.about.fs));
}

/** The share of the time that belongs to the beat here, and to neither of its neighbours. */
function around() {
  const time = here();
  const reach = (way) => Math.min(WAVES_S, ...paper.beats.map((beat) => (way * (beat.time - time)) / 2).filter((half) => half > 0.02));
  return [Math.max(time - reach(-1), 0), time + reach(1)];
}

function open() {
  opening = around();
  describeChoice();
}

function close() {
  if (opening === null) return tell("problem", "press [ at one end of the stretch, then ] at the other");
  const ends = [...opening, ...around()];
  opening = null;
  paper.choose(null, [Math.min(...ends), Math.max(...ends)]);
}

function describeChoice() {
  const { beat, stretch, chosen } = paper;
  if (chosen !== counted && !jumps && $("#place").textContent) inTurn(count);
  counted = chosen;
  const origin = { model: "the model's", person: "yours", inferred: "followed" };
  $("#selection").textContent = stretch
    ? `${duration(stretch[1] - stretch[0])} from ${clock(stretch[0])}`
    : beat ? `${clock(beat.time)} ${beat.label}, ${origin[beat.source]}` : "";
  const isInSight = Boolean(beat || stretch) && paper.isChoiceInSight;
  for (const button of $("#edits").querySelectorAll("button")) button.disabled = !isInSight;
  $("#mark").hidden = !stretch;
  $("#hint").textContent =
    opening !== null ? `A stretch is open at ${clock(opening[0])}; ] closes it`
    : (beat || stretch) && !isInSight ? "Out of sight; Enter goes back to it"
    : stretch ? ""
    : beat ? "Shift: similar beats follow. Drag the letter to move it."
    : "Click a beat. Drag for calipers or a stretch. Double-click to add a beat.";
}
