// What all the drawings share: the pen, the colours, the grid, and where each lead lies.

import { kept } from "./place.js";
import { review } from "./review.js";

const style = getComputedStyle(document.documentElement);
const RHYTHM_TONES = {
  flutter: "AF", SVT: "S", ectopic_atrial: "S", junctional: "S", wenckebach: "block", av_block: "block",
  bigeminy: "V", trigeminy: "V", IVR: "V", VT: "V", paced: "Q", sinus: "quiet", undetermined: "ink",
  asystole: "VF",
};
export const PX_PER_MM = 4.4;
const GAINS = [0.125, 0.25, 0.5, 1, 2, 4]; // times 10 mm/mV
const LEADS_SHOWN = 3;

/** The person's choices, which hold for every strip. */
export const display = kept("display", () => display) ?? { gainSteps: 0, firstLead: 0 };

export function nextGain() {
  display.gainSteps = { 0: 1, 1: 2, 2: -1, "-1": 0 }[display.gainSteps];
}

export function nextLeads() {
  const first = display.firstLead + LEADS_SHOWN;
  display.firstLead = first < review.about.leads.length ? first : 0;
}

export const hasMoreLeads = () => review.about.leads.length > LEADS_SHOWN;

export function tone(name) {
  return style.getPropertyValue(`--${RHYTHM_TONES[name] ?? name}`) || style.getPropertyValue("--quiet");
}

export class Pen {
  constructor(canvas) {
    const ratio = window.devicePixelRatio;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [Math.round(this.width * ratio), Math.round(this.height * ratio)];
    this.context = canvas.getContext("2d");
    this.context.scale(ratio, ratio);
    Object.assign(this.context, { lineJoin: "round", textBaseline: "middle" });
  }

  box(x, y, width, height, colour, alpha = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: alpha });
    this.context.fillRect(x, y, width, height);
  }

  /** Through `count` points; the pen lifts where y is NaN. */
  line(count, x, y, colour, width = 1, alpha = 1) {
    const context = Object.assign(this.context, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    context.beginPath();
    for (let index = 0, isDown = false; index < count; index++) {
      const height = y(index);
      if (!Number.isNaN(height)) context[isDown ? "lineTo" : "moveTo"](x(index), height);
      isDown = !Number.isNaN(height);
    }
    context.stroke();
  }

  text(words, x, y, { colour = tone("quiet"), size = 11, bold = false, align = "center", halo = false } = {}) {
    const font = `${bold ? 700 : 400} ${size}px ${style.fontFamily}`;
    const context = Object.assign(this.context, { font, fillStyle: colour, textAlign: align, globalAlpha: 1 });
    if (halo) Object.assign(context, { strokeStyle: "white", lineWidth: 4 }).strokeText(words, x, y);
    context.fillText(words, x, y);
  }

  /** ECG paper from `top` to `bottom`, with a bold line at the x of `origin`. */
  grid(top, bottom, origin, pxPerMm = PX_PER_MM) {
    const snap = (at) => Math.round(at * window.devicePixelRatio) / window.devicePixelRatio;
    for (const [step, colour] of [[pxPerMm, "#fbeae8"], [5 * pxPerMm, "#f2c9c5"]]) {
      if (step < 3) continue;
      for (let x = origin % step; x < this.width; x += step) this.box(snap(x), top, 1, bottom - top, colour);
      for (let y = top; y <= bottom; y += step) this.box(0, snap(y), this.width, 1, colour);
    }
  }
}

/** Each shown lead's baseline between `top` and `bottom`, and the pixels for a mm of signal.
 *
 * On paper (`pxPerMm`) the gain is the largest usual one at which the beats fit; otherwise they
 * fill the room.
 */
export function lanes(top, bottom, pxPerMm = null, most = LEADS_SHOWN) {
  const leads = review.about.leads.slice(display.firstLead, display.firstLead + most);
  const tallest = Math.max(...leads.map((lead) => lead.high - lead.low), 0.1);
  const sizes = leads.map((lead) => Math.max(lead.high - lead.low, tallest / 2));
  const fit = (bottom - top) / sizes.reduce((sum, size) => sum + size);
  const usual = GAINS.findLast((gain) => gain * pxPerMm <= 0.95 * fit) ?? GAINS[0];
  const gain = usual * 2 ** display.gainSteps;
  const scale = pxPerMm ? gain * pxPerMm : 0.72 * fit * 2 ** display.gainSteps;
  let edge = top;
  const placed = leads.map((lead, index) => {
    const height = sizes[index] * fit;
    edge += height;
    const baseline = edge - height / 2 + ((lead.high + lead.low) / 2) * Math.min(scale, fit);
    return { ...lead, top: edge - height, baseline };
  });
  return { leads: placed, scale, gain };
}

/** Single beats over each other. Each layer is the leads of one, a colour, a width and an alpha. */
export function drawBeats(pen, layers, from = review.about.beat_s[0], to = review.about.beat_s[1]) {
  const [start, end] = review.about.beat_s;
  const { leads, scale } = lanes(0, pen.height);
  for (const lead of leads) {
    for (const [beat, ...stroke] of layers) {
      const values = beat[lead.index];
      const x = (index) => ((start + ((index + 0.5) / values.length) * (end - start) - from) / (to - from)) * pen.width;
      pen.line(values.length, x, (index) => lead.baseline - values[index] * scale, ...stroke);
    }
    pen.text(lead.name, 6, lead.top + 12, { align: "left", halo: true });
  }
}

export function onResize(canvas, redraw) {
  new ResizeObserver(() => canvas.clientWidth && redraw()).observe(canvas);
}
