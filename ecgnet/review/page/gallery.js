// Many beats, each in a small strip of its own: those that an answer changed, or a family's.

import { $, clamp, clock, controls, element, gridKeys, labelButtons, markCurrent, number } from "./dom.js";
import { change, getStrip, inTurn } from "./review.js";
import { drawStrip } from "./strip.js";

const PER_PAGE = 12;
const [BEFORE_S, AFTER_S] = [2.1, 1.5];
const dialog = $("#gallery");
const grid = $(".cards", dialog);
let times = [];
let current = 0;

export function galleryView(showInRecording) {
  const edit = (kind, label) => inTurn(() => change(kind, [times[current]], label));
  const context = () => {
    dialog.close();
    showInRecording(times[current]);
  };
  grid.ondblclick = context;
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
  return { keys, load, open };
}

/** Of many beats, each page shows some from all through the recording. */
async function open(title, beats) {
  const pages = Math.ceil(beats.length / PER_PAGE);
  const ranked = beats.map((time, index) => [index % pages, time]);
  times = ranked.sort((a, b) => a[0] - b[0]).map(([, time]) => time);
  current = 0;
  $("h2", dialog).textContent = title;
  grid.replaceChildren();
  dialog.showModal();
  dialog.focus();
  await load();
}

function go(cards) {
  inTurn(async () => {
    const page = Math.floor(current / PER_PAGE);
    current = clamp(current + cards, 0, times.length - 1);
    if (page !== Math.floor(current / PER_PAGE)) await load();
    else showCurrent();
  });
}

function showCurrent() {
  markCurrent(grid.children, (_, place) => place === current % PER_PAGE);
}

async function load() {
  const first = current - (current % PER_PAGE);
  const shown = times.slice(first, first + PER_PAGE);
  const strips = await Promise.all(shown.map((time) => getStrip(time - BEFORE_S, time + AFTER_S, 800)));
  $(".page", dialog).textContent = `${number(first + 1)} to ${number(first + shown.length)} of ${number(times.length)}`;
  grid.replaceChildren(...shown.map(() => element("figure", { class: "card" }, element("canvas"))));
  shown.forEach((time, place) => {
    const canvas = $("canvas", grid.children[place]);
    const pxPerS = canvas.clientWidth / (BEFORE_S + AFTER_S);
    const { pen } = drawStrip(canvas, strips[place], { start: time - BEFORE_S, pxPerS, chosen: time, small: true });
    pen.text(clock(time), 4, pen.height - 8, { align: "left", halo: true });
    canvas.onclick = () => {
      current = first + place;
      showCurrent();
    };
  });
  showCurrent();
}
