// Many beats, each in a small strip of its own: those that an answer changed, or a family's.

import { $, clamp, clock, controls, element, gridKeys, labelButtons, markCurrent, number } from "./dom.js";
import { kept } from "./place.js";
import { beatAt, change, getStrip, inTurn, tell } from "./review.js";
import { drawStrip } from "./strip.js";

const PER_PAGE = 12;
const [BEFORE_S, AFTER_S] = [2.1, 1.5];
const dialog = $("#gallery");
const grid = $(".cards", dialog);
let times = [];
let strips = new Map(); // by time, of the beats that are shown
// `beats` tells one set of beats from another, so that the same ones open where they were left.
let { source, beats, current, isOpen } = kept("gallery", () => ({ source, beats, current, isOpen: dialog.open })) ?? {};

export function galleryView(showInRecording) {
  const edit = (kind, label = "") => {
    const time = times[current];
    const isGone = () => strips.has(time) && !beatAt(strips.get(time), time);
    if (isGone()) tell("problem", "that beat has been removed");
    else if (strips.has(time)) change(() => !isGone() && { kind, label, times_s: [time] });
  };
  // Outside a modal dialog, the notice could not be clicked.
  dialog.onclose = () => dialog.open || document.body.append($("#notice"));
  const context = () => {
    dialog.close();
    showInRecording(times[current]);
  };
  grid.ondblclick = (event) => event.target.matches("canvas") && context();
  const keys = {
    ...labelButtons(dialog, (label, isAlone) => edit(isAlone ? "label" : "answer", label)),
    ...gridKeys(grid, go),
    ...controls(
      ["#gallery .back", ["pageup"], () => go(-PER_PAGE)],
      ["#gallery .on", ["pagedown"], () => go(PER_PAGE)],
      ["#gallery .context", ["enter"], context],
      [null, ["x", "delete"], () => edit("delete")],
    ),
  };
  return { keys, load, open, wasOpen: isOpen && source };
}

/** Of many beats, each page shows some from all through the recording. */
async function open(from, title, rising) {
  if (!rising.length) throw new Error("those beats are gone");
  const pages = Math.ceil(rising.length / PER_PAGE);
  const ranked = rising.map((time, index) => [index % pages, time]);
  times = ranked.sort((a, b) => a[0] - b[0]).map(([, time]) => time);
  const these = `${rising.length} ${rising.reduce((sum, time) => sum + time)}`;
  [source, beats, current, strips] = [from, these, these === beats ? current : 0, new Map()];
  $("h2", dialog).textContent = title;
  grid.replaceChildren();
  dialog.append($("#notice"));
  if (!dialog.open) dialog.showModal();
  dialog.focus();
  await load();
}

function go(cards) {
  current = clamp(current + cards, 0, times.length - 1);
  if (strips.has(times[current])) showCurrent();
  else inTurn(() => strips.has(times[current]) || load());
}

function showCurrent() {
  markCurrent(grid.children, (_, place) => place === current % PER_PAGE);
}

async function load() {
  const first = current - (current % PER_PAGE);
  const shown = times.slice(first, first + PER_PAGE);
  strips = new Map(await Promise.all(shown.map(async (time) => [time, await getStrip(time - BEFORE_S, time + AFTER_S, 800)])));
  $(".page", dialog).textContent = `${number(first + 1)} to ${number(first + shown.length)} of ${number(times.length)}`;
  grid.replaceChildren(...shown.map(() => element("figure", { class: "card" }, element("canvas"))));
  shown.forEach((time, place) => {
    const canvas = $("canvas", grid.children[place]);
    const pxPerS = canvas.clientWidth / (BEFORE_S + AFTER_S);
    const { pen } = drawStrip(canvas, strips.get(time), { start: time - BEFORE_S, pxPerS, chosen: time, small: true });
    pen.text(clock(time), 4, pen.height - 8, { align: "left", halo: true });
    canvas.onclick = () => {
      current = first + place;
      showCurrent();
    };
  });
  showCurrent();
  if (!strips.has(times[current])) await load(); // a key went elsewhere meanwhile
}
