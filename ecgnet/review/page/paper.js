// Paper that scrolls and zooms, and on which the pointer chooses, measures, adds and moves.

import { PX_PER_MM, onResize, tone } from "./canvas.js";
import { clamp, duration } from "./dom.js";
import { kept } from "./place.js";
import { beatAt, getStrip, inTurn, review, tell } from "./review.js";
import { BAND, HEAD, drawStrip } from "./strip.js";
import { showOnTimeline } from "./timeline.js";

const SPEEDS = [2.5, 5, 12.5, 25, 50, 100]; // mm/s
const GRIP = 12; // pixels from a beat, or from a caliper's leg, that count as on it
const DRAG = 4; // pixels, below which a drag is a click

export class Paper {
  start = 0;
  speed = 25;
  chosen = null; // a time; `beat` is the beat there, if there is one
  stretch = null;
  #pointer = null; // its last event, while it is over the paper
  #strip = null;
  #loading = null;
  #heights = null; // of the calipers' tips
  #drag = null;
  #frame = 0;
  #drawn = null;
  #wheel = 0;

  constructor(canvas, listeners) {
    Object.assign(this, { canvas }, listeners);
    const place = () => ({ start: this.start, speed: this.speed, chosen: this.chosen });
    Object.assign(this, kept("paper", place));
    onResize(canvas, () => inTurn(() => this.load()));
    canvas.addEventListener("wheel", (event) => this.#roll(event), { passive: false });
    canvas.onpointerdown = (event) => this.#press(event);
    canvas.onpointermove = (event) => this.#glide(event);
    canvas.onpointerup = (event) => this.#release(event);
    canvas.onpointerleave = () => (this.#pointer = null);
    canvas.ondblclick = (event) => this.#beatNear(event) || this.#isBelowSignal(event) || this.onAdd(this.#time(event));
  }

  get pxPerS() {
    return this.speed * PX_PER_MM;
  }

  get seconds() {
    return this.canvas.clientWidth / this.pxPerS;
  }

  get beat() {
    return this.beatAt(this.chosen);
  }

  /** The time that is now under the pointer, or null. */
  get pointer() {
    const isOver = this.#pointer && this.#isDrawn && this.canvas.matches(":hover") && !this.#isBelowSignal(this.#pointer);
    return isOver ? this.#time(this.#pointer) : null;
  }

  /** Those that are held, which lie around the view. */
  get beats() {
    return this.#isDrawn ? this.#strip.beats : [];
  }

  /** Calipers that fit on the paper must be wholly in sight; another stretch, in part. */
  get isChoiceInSight() {
    if (!this.#isDrawn) return false;
    if (!this.stretch) return this.chosen !== null && this.shows(this.chosen);
    const [from, to] = this.stretch;
    if (this.#heights && to - from < this.seconds) return this.shows(from) && this.shows(to);
    return from < this.start + this.seconds && to > this.start;
  }

  get #isDrawn() {
    return Boolean(this.#drawn) && this.#strip.start <= this.start && this.#strip.end >= this.start + this.seconds;
  }

  beatAt(time) {
    return beatAt(this.#strip, time);
  }

  shows(time) {
    return time >= this.start && time <= this.start + this.seconds;
  }

  choose(time, stretch = null, heights = null) {
    [this.chosen, this.stretch, this.#heights] = [time, stretch, heights];
    this.onChoice();
    this.#drawSoon();
  }

  scrollTo(start) {
    this.start = clamp(start, 0, Math.max(review.about.seconds - this.seconds, 0));
    this.canvas.ariaBusy = !this.#isDrawn;
    this.onChoice();
    this.#drawSoon();
    this.ready().catch((error) => tell("problem", error.message));
  }

  centre(time) {
    this.scrollTo(time - this.seconds / 2);
  }

  reveal(time) {
    const margin = this.seconds / 6;
    this.scrollTo(clamp(this.start, time + margin - this.seconds, time - margin));
  }

  zoom(steps, anchor = this.chosen !== null && this.shows(this.chosen) ? this.chosen : this.start + this.seconds / 2) {
    const share = (anchor - this.start) / this.seconds;
    this.speed = SPEEDS[clamp(SPEEDS.indexOf(this.speed) + steps, 0, SPEEDS.length - 1)];
    this.scrollTo(anchor - share * this.seconds);
  }

  /** Holds a screen to either side, so that scrolling need not wait. */
  async load() {
    if (!this.canvas.clientWidth) return;
    const { start, seconds, speed } = this;
    const { revision } = review.state;
    const strip = await getStrip(start - seconds, start + 2 * seconds, 3 * this.canvas.clientWidth);
    if (revision !== review.state.revision) return; // a later load is under way
    this.#strip = { ...strip, speed };
    this.draw();
    this.onChoice();
  }

  /** Loads, one request at a time, until what is held covers the view. */
  async ready() {
    const isHeld = (strip, margin = this.seconds / 3) =>
      strip?.speed === this.speed && strip.start < this.start - margin && strip.end > this.start + this.seconds + margin;
    while (this.canvas.clientWidth && !isHeld(this.#strip)) {
      await (this.#loading ??= this.load().finally(() => (this.#loading = null)));
    }
  }

  draw() {
    if (!this.#strip || !this.canvas.clientWidth) return;
    const chosen = this.#drag?.to ?? this.beat?.time ?? null;
    this.#drawn = drawStrip(this.canvas, this.#strip, { start: this.start, pxPerS: this.pxPerS, chosen });
    const { pen, x, bottom } = this.#drawn;
    if (chosen !== null) pen.box(x(chosen) - 0.5, HEAD, 1, bottom - HEAD, "#b98300", 0.7);
    if (this.stretch) this.#drawCalipers();
    this.canvas.ariaBusy = !this.#isDrawn;
    Object.assign(this.canvas.dataset, { start: this.start, pxPerS: this.pxPerS });
    showOnTimeline(this.start, this.start + this.seconds);
  }

  #drawSoon() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.draw());
  }

  #drawCalipers() {
    const { pen, x, bottom, scale } = this.#drawn;
    const [left, right] = this.stretch.map(x);
    const [seconds, colour] = [this.stretch[1] - this.stretch[0], tone("S")];
    pen.box(left, HEAD, right - left, bottom - HEAD, colour, 0.09);
    for (const leg of [left, right]) pen.box(leg - 0.75, HEAD, 1.5, bottom - HEAD, colour);
    const words = [duration(seconds)];
    const y = this.#heights ? Math.min(...this.#heights) : HEAD + 34;
    if (this.#heights) {
      if (seconds >= 0.2 && seconds < 6) words.push(`${Math.round(60 / seconds)} bpm`);
      const millivolts = Math.abs(this.#heights[1] - this.#heights[0]) / scale / 10;
      if (review.about.millivolts && millivolts >= 0.05) words.push(`${millivolts.toFixed(2)} mV`);
      for (const height of this.#heights) pen.box(left, height - 0.5, right - left, 1, colour);
      // The interval marches on to both sides, to show whether a rhythm is regular.
      const pace = right - left;
      for (let at = left % pace; pace > 20 && at < pen.width; at += pace) pen.box(at - 0.5, y - 7, 1, 14, colour);
    }
    const middle = (Math.max(left, 0) + Math.min(right, pen.width)) / 2;
    pen.text(words.join(" · "), middle, Math.max(y - 16, HEAD + 10), { colour, size: 13, bold: true, halo: true });
  }

  #time(event) {
    const x = clamp(event.clientX - this.canvas.getBoundingClientRect().left, 0, this.canvas.clientWidth - 0.01);
    return Math.min(this.start + x / this.pxPerS, review.about.seconds);
  }

  #isBelowSignal(event) {
    return !this.#drawn || event.clientY - this.canvas.getBoundingClientRect().top > this.#drawn.bottom - BAND;
  }

  #beatNear(event) {
    const apart = (beat) => Math.abs(beat.time - this.#time(event)) * this.pxPerS;
    const near = this.#strip?.beats.filter((beat) => apart(beat) <= GRIP) ?? [];
    return near.sort((a, b) => apart(a) - apart(b))[0];
  }

  #legNear(event) {
    return this.stretch?.findIndex((time) => Math.abs(time - this.#time(event)) * this.pxPerS < GRIP / 2) ?? -1;
  }

  #roll(event) {
    event.preventDefault();
    const pixels = (event.deltaX + event.deltaY) * (event.deltaMode ? 30 : 1);
    if (!event.ctrlKey) return this.scrollTo(this.start + (1.5 * pixels) / this.pxPerS);
    this.#wheel += pixels;
    if (Math.abs(this.#wheel) < 40) return;
    this.zoom(-Math.sign(this.#wheel), this.#time(event));
    this.#wheel = 0;
  }

  #press(event) {
    if (event.button || !this.#drawn) return;
    this.canvas.setPointerCapture(event.pointerId);
    const leg = this.#legNear(event);
    const beat = event.offsetY < HEAD && this.#beatNear(event);
    const from = leg < 0 ? this.#time(event) : this.stretch[1 - leg];
    const y = leg < 0 || !this.#heights ? event.offsetY : this.#heights[1 - leg];
    this.#drag = { x: event.offsetX, pressedY: event.offsetY, y, from, beat, isMoving: false };
  }

  #glide(event) {
    const [drag, time] = [this.#drag, this.#time((this.#pointer = event))];
    if (!drag) {
      const isGrip = (event.offsetY < HEAD && this.#beatNear(event)) || this.#legNear(event) >= 0;
      this.canvas.style.cursor = isGrip ? "ew-resize" : "";
      return;
    }
    drag.isMoving ||= Math.hypot(event.offsetX - drag.x, event.offsetY - drag.pressedY) > DRAG;
    if (!drag.isMoving) return;
    if (drag.beat) {
      drag.to = time;
      this.#drawSoon();
    } else {
      const tips = [[drag.from, drag.y], [time, event.offsetY]].sort((a, b) => a[0] - b[0]);
      this.choose(null, tips.map((tip) => tip[0]), tips.map((tip) => tip[1]));
    }
  }

  #release(event) {
    const [drag, time] = [this.#drag, this.#time(event)];
    this.#drag = null;
    if (!drag) return;
    if (drag.isMoving) {
      this.#drawSoon();
      return drag.beat && this.onMove(drag.beat.time, time);
    }
    const rhythm = this.#isBelowSignal(event) && this.#strip.rhythms.find(([, from, to]) => from <= time && time < to);
    if (rhythm) this.choose(null, rhythm.slice(1));
    else this.choose(this.#beatNear(event)?.time ?? null);
  }
}
