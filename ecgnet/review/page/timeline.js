// The whole recording at a glance: heart rate, V and S beats, and rhythms.

import { Pen, onResize, tone } from "./canvas.js";
import { $, clamp, clock, rhythmName } from "./dom.js";
import { get, inTurn, onChange, review } from "./review.js";

const LEFT = 46; // pixels, for the lanes' names
const [RATE, V, S, RHYTHM, AXIS] = [[2, 30], [33, 47], [49, 63], [66, 74], 82];
const STEPS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800];
const canvas = $("#timeline");
let data = null;
let shown = null;

/** `go` is told the time under the pointer, as it is pressed and dragged. */
export function startTimeline(go) {
  const share = (event) => clamp((event.offsetX - LEFT) / (canvas.clientWidth - LEFT), 0, 1);
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    go(share(event) * review.about.seconds);
  };
  canvas.onpointermove = (event) => {
    const at = share(event);
    const rhythms = (data?.rhythms ?? []).filter(([, from, to]) => from - 0.002 <= at && at <= to + 0.002);
    canvas.title = [clock(at * review.about.seconds), ...new Set(rhythms.map(([name]) => rhythmName(name)))].join(", ");
    if (event.buttons) go(at * review.about.seconds);
  };
  onChange(load);
  onResize(canvas, () => inTurn(load));
}

export function showOnTimeline(start, end) {
  shown = [start, end];
  draw();
}

async function load() {
  if (!canvas.clientWidth) return;
  data = await get("timeline", { columns: Math.round(canvas.clientWidth / 4) });
  draw();
}

function draw() {
  if (!data || !canvas.clientWidth) return;
  const pen = new Pen(canvas);
  const { seconds } = review.about;
  const width = pen.width - LEFT;
  const column = width / data.bpm.length;
  const name = (words, [top, bottom], colour) => pen.text(words, 0, (top + bottom) / 2, { align: "left", bold: true, colour });

  const step = STEPS.find((each) => (each / seconds) * width > 110) ?? STEPS.at(-1);
  for (let time = step - ((review.about.start_s ?? 0) % step); time < seconds; time += step) {
    const x = LEFT + (time / seconds) * width;
    pen.box(Math.round(x), 0, 1, RHYTHM[1], tone("faint"));
    if (x < pen.width - 30) pen.text(clock(time), x, AXIS);
  }
  const rates = data.bpm.filter(Boolean).sort((a, b) => a - b);
  if (rates.length) {
    const [low, high] = [Math.floor(rates[0] / 10) * 10, Math.floor(rates.at(-1) / 10) * 10 + 10];
    const y = (index) => (data.bpm[index] ? RATE[1] - ((data.bpm[index] - low) / (high - low)) * (RATE[1] - RATE[0]) : NaN);
    pen.line(data.bpm.length, (index) => LEFT + (index + 0.5) * column, y, "#2c3a4d", 1.1);
    pen.text(high, LEFT - 3, RATE[0] + 3, { align: "right", size: 9 });
    pen.text(low, LEFT - 3, RATE[1] - 3, { align: "right", size: 9 });
  }
  name("bpm", RATE);
  for (const [label, lane] of [["V", V], ["S", S]]) {
    const most = Math.max(...data[label], 3);
    name(label, lane, tone(label));
    pen.box(LEFT, lane[1], width, 1, tone("faint"));
    data[label].forEach((count, index) => {
      const height = count && Math.max((count / most) * (lane[1] - lane[0]), 2);
      pen.box(LEFT + index * column, lane[1] - height, Math.max(column - 1, 1), height, tone(label), 0.75);
    });
  }
  name("rhythm", RHYTHM);
  pen.box(LEFT, RHYTHM[0], width, RHYTHM[1] - RHYTHM[0], tone("faint"), 0.6);
  for (const [rhythm, from, to] of data.rhythms) {
    pen.box(LEFT + from * width, RHYTHM[0], Math.max((to - from) * width, 1.5), RHYTHM[1] - RHYTHM[0], tone(rhythm), 0.8);
  }
  if (shown) {
    const [from, to] = shown.map((time) => LEFT + clamp(time / seconds, 0, 1) * width);
    pen.box(Math.min(from, (from + to) / 2 - 2), 0, Math.max(to - from, 4), RHYTHM[1], tone("focus"), 0.55);
  }
}
