// A strip of ECG paper, unfiltered, with the labels and RR intervals above it.

import { PX_PER_MM, Pen, lanes, tone } from "./canvas.js";
import { clamp, clock, rhythmName } from "./dom.js";
import { review } from "./review.js";

export const HEAD = 24; // pixels, for the labels
export const FOOT = 18; // for the clock
export const BAND = 18; // for the rhythms, at the foot of the paper

/** Draws `strip` from `start` on. `chosen` is the time of a beat to pick out, by `symbol` if given. */
export function drawStrip(canvas, strip, { start, pxPerS, chosen = null, symbol = null, small = false }) {
  const pen = new Pen(canvas);
  const x = (time) => (time - start) * pxPerS;
  const [end, bottom] = [start + pen.width / pxPerS, pen.height - (small ? 0 : FOOT)];
  const layout = lanes(HEAD, bottom, small ? null : PX_PER_MM, small ? 2 : undefined);
  if (!small) pen.grid(HEAD, bottom, x(0));

  for (const [from, to] of strip.unreadable) pen.box(x(from), HEAD, x(to) - x(from), bottom - HEAD, "#8b8570", 0.25);
  for (const [rhythm, from, to] of strip.rhythms) {
    const [left, right] = [clamp(x(from), 0, pen.width), clamp(x(to), 0, pen.width)];
    if (left === right || (small && rhythm !== "noise")) continue;
    if (rhythm === "noise") pen.box(left, HEAD, right - left, bottom - HEAD, "#e9a400", 0.16);
    if (small) continue;
    pen.box(left, bottom - BAND, right - left - 1, BAND, tone(rhythm), rhythm === "sinus" ? 0.08 : 0.2);
    if (right - left > 7 * rhythmName(rhythm).length + 8) {
      pen.text(rhythmName(rhythm), left + 6, bottom - BAND / 2, { colour: tone(rhythm), bold: true, align: "left" });
    }
  }
  if (chosen !== null) {
    const reach = Math.max(0.12 * pxPerS, 9);
    pen.box(x(chosen) - reach, 0, 2 * reach, bottom, tone("focus"), 0.24);
  }

  const first = clamp(Math.floor((start - strip.start) / strip.step), 0, strip.signal[0].length);
  const last = Math.max(Math.ceil((end - strip.start) / strip.step) + 1, 0);
  for (const lead of layout.leads) {
    const values = strip.signal[lead.index].subarray(first, last);
    const level = median(values);
    const y = (index) => clamp(lead.baseline - (values[index] - level) * layout.scale, HEAD, bottom);
    pen.line(values.length, (index) => x(strip.start + (first + index) * strip.step), y, "#14181d", small || pxPerS < 50 ? 1 : 1.25);
    if (!small) pen.text(lead.name, 6, lead.top + 12, { colour: tone("ink"), size: 12, bold: true, align: "left", halo: true });
  }
  drawLabels(pen, strip.beats, x, chosen, symbol);
  if (!small) drawScale(pen, start, end, x, pxPerS, layout.gain);
  return { pen, x, bottom, scale: layout.scale };
}

function drawLabels(pen, beats, x, chosen, symbol) {
  beats.forEach((beat, index) => {
    const [at, before] = [x(beat.time), beats[index - 1]];
    const room = before ? at - x(before.time) : Infinity;
    if (at < -pen.width || at - room > pen.width) return;
    if (before && room > 44) pen.text(Math.round(1000 * (beat.time - before.time)), at - room / 2, HEAD / 2 + 1);
    const isAsked = symbol && Math.abs(beat.time - chosen) < 1e-4;
    const colour = tone(isAsked ? "ink" : beat.label);
    const isOwn = beat.source === "person";
    if (room < 11 && beat.label === "N" && !isOwn) return pen.box(at, HEAD - 8, 1, 6, colour, 0.5);
    const letter = isAsked ? symbol : beat.poor && !isOwn ? "•" : beat.label[0].toUpperCase();
    if (isOwn) pen.box(at - 8, 3, 16, 17, colour);
    if (beat.source === "inferred" && !isAsked) for (const dot of [-5, -1, 3]) pen.box(at + dot, HEAD - 4, 2, 2, colour);
    pen.text(letter, at, HEAD / 2, { colour: isOwn ? "white" : colour, size: isAsked ? 17 : 14, bold: letter !== "N" || isOwn });
  });
}

function drawScale(pen, start, end, x, pxPerS, gain) {
  const step = [1, 2, 5, 10, 30, 60].find((seconds) => seconds * pxPerS > 150) ?? 120;
  const y = pen.height - FOOT / 2 + 1;
  for (let time = Math.max(Math.ceil(start / step), 0) * step; time < Math.min(end, review.about.seconds); time += step) {
    if (x(time) > 24 && x(time) < pen.width - 175) pen.text(clock(time), x(time), y);
  }
  const height = review.about.millivolts ? `${10 * gain} mm/mV` : "unit unknown";
  pen.text(`${+(pxPerS / PX_PER_MM).toFixed(2)} mm/s, ${height}`, pen.width, y, { align: "right" });
}

function median(values) {
  const stride = Math.ceil(values.length / 1500);
  const known = values.filter((value, index) => index % stride === 0 && !Number.isNaN(value)).sort();
  return known[known.length >> 1] ?? 0;
}
