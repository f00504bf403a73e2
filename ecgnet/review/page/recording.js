// The whole recording: finding a place in it, and editing its beats and stretches.

import { hasMoreLeads } from "./canvas.js";
import { $, clock, controls, duration, element, labelButtons, markCurrent, number, rhythmName } from "./dom.js";
import { Paper } from "./paper.js";
import { change, get, inTurn, review } from "./review.js";

const TARGETS = { V: "V", S: "S", F: "F", pause: "pause", rhythm: "rhythm", person: "yours", inferred: "followed" };
const NUDGE_S = 0.01;
let paper;
let target = "V";
let opening = null; // the time at which "[" began a stretch

export function recordingView() {
  paper = new Paper($("#paper"), { onChoice: describeChoice, onAdd: add, onMove: move });
  for (const [what, name] of Object.entries(TARGETS)) {
    const button = element("button", { "data-what": what, "data-label": what }, name);
    button.onclick = () => jump(1, what);
    $("#targets").append(button);
  }
  aimAt(target);
  const menu = $("#marking select");
  const rhythms = Object.keys(review.about.rhythms);
  menu.append(new Option("mark as…", ""), ...rhythms.map((rhythm) => new Option(rhythmName(rhythm), rhythm)));
  menu.onchange = () => {
    const [rhythm, stretch] = [menu.value, paper.stretch];
    menu.value = "";
    menu.blur();
    paper.choose(null);
    inTurn(() => change("mark", stretch, rhythm));
  };
  $("#leads").hidden = !hasMoreLeads();
  describeChoice();

  const kinds = Object.keys(TARGETS);
  const keys = {
    ...labelButtons($("#edits"), relabel),
    ...controls(
      ["#delete", ["x", "delete", "backspace"], () => edit("delete")],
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
    escape: () => {
      opening = null;
      paper.choose(null);
    },
    a: () => paper.pointer !== null && add(paper.pointer),
    ",": () => nudge(-1),
    ".": () => nudge(1),
    "[": () => inTurn(open),
    "]": () => inTurn(close),
    m: () => {
      if (!paper.stretch) return;
      menu.focus();
      menu.showPicker?.();
    },
  };
  return { keys, load: () => paper.load(), draw: () => paper.draw(), centre: (time) => paper.centre(time), show };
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
  inTurn(async () => {
    // With nothing chosen, what is in sight comes first.
    const edge = way > 0 ? paper.start - 0.01 : paper.start + paper.seconds;
    const from = paper.chosen !== null && paper.shows(paper.chosen) ? paper.chosen : edge;
    const { time, count, number: place } = await get("next", { what, time: from, step: way });
    const none = count ? `no ${way > 0 ? "later" : "earlier"} one of ${number(count)}` : "there is none";
    $("#place").textContent = time === null ? none : `${number(place)} of ${number(count)}`;
    if (time !== null) await show(time);
  });
}

function step(way) {
  inTurn(async () => {
    const { time } = await get("next", { what: "beat", time: here(), step: way });
    if (time === null) return;
    paper.reveal(time);
    paper.choose(time);
    await paper.ready();
  });
}

function relabel(label, teaches) {
  edit(teaches && !paper.stretch ? "answer" : "label", label);
}

function edit(kind, label) {
  inTurn(async () => {
    const [start, end] = paper.stretch ?? [];
    const times = paper.stretch ? await get("between", { start, end }) : paper.beat ? [paper.beat.time] : [];
    if (!times.length) throw new Error(paper.stretch ? "the stretch holds no beat" : "choose a beat first: click it, or press →");
    if (!paper.stretch) paper.reveal(times[0]);
    await change(kind, times, label);
  });
}

function add(time) {
  inTurn(async () => {
    await change("add", [time], "N");
    paper.choose(time);
  });
}

function move(beat, to) {
  inTurn(() => moved(beat, to));
}

function nudge(way) {
  inTurn(() => paper.beat && moved(paper.beat, paper.beat.time + way * Math.max(NUDGE_S, 1 / review.about.fs)));
}

async function moved(beat, to) {
  await change("move", [beat.time, to], beat.label in review.about.classes ? beat.label : "Q");
  paper.choose(to);
}

// A stretch from beat to beat takes in their P and T waves.
function open() {
  opening = Math.max(here() - 0.25, 0);
  describeChoice();
}

function close() {
  if (opening === null) throw new Error("press [ at the stretch's first beat, then ] at its last");
  const ends = [opening, here() + 0.25].sort((a, b) => a - b);
  opening = null;
  paper.choose(null, ends);
}

function describeChoice() {
  const { beat, stretch } = paper;
  const origin = { model: "the model's", person: "yours", inferred: "followed" };
  $("#selection").textContent = stretch
    ? `${duration(stretch[1] - stretch[0])} from ${clock(stretch[0])}`
    : beat ? `${clock(beat.time)} ${beat.label}, ${origin[beat.source]}` : "";
  for (const button of $("#edits").querySelectorAll("button")) button.disabled = !(beat || stretch);
  $("#marking").hidden = !stretch;
  $("#hint").textContent =
    opening !== null ? `A stretch starts at ${clock(opening)}; ] ends it`
    : stretch ? ""
    : beat ? "With Shift, similar beats follow. Drag the letter to move it."
    : "Click a beat. Drag for calipers or a stretch. Double-click to add a beat.";
}
