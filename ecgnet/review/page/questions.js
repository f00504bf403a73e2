// One beat at a time: its strip, the patient's usual beat beside it, and a key for each answer.

import { PX_PER_MM, Pen, drawBeats, onResize, tone } from "./canvas.js";
import { $, clock, controls, counted, element, labelButtons, markCurrent } from "./dom.js";
import { kept } from "./place.js";
import { change, get, getStrip, inTurn, on, review, tell, unpack } from "./review.js";
import { drawStrip } from "./strip.js";
import { showOnTimeline } from "./timeline.js";

const PX_PER_S = 25 * PX_PER_MM;
const BEFORE = 0.58; // the share of the strip that leads up to the beat
// A key that comes sooner after a beat is shown was meant for the one before. That takes longer to
// see when another tab has changed the question.
const [GLANCE_MS, SURPRISE_MS] = [200, 1000];
const canvas = $("#question-strip");
let question = null;
let strip = null;
let isInsisting = kept("insisting", () => isInsisting) ?? false;
let isWaiting = false;
let isSurprise = false;
let glance = null; // a timer, while the beat is too new to answer

const isAsking = () => Boolean(question && (question.worthwhile || isInsisting));

export function questionsView(showInRecording) {
  onResize(canvas, () => inTurn(load));
  on("elsewhere", () => (isSurprise = Boolean(canvas.clientWidth)));
  const insist = () => {
    isInsisting = true;
    draw();
  };
  const context = () => question && showInRecording(question.time);
  const keys = {
    ...labelButtons($("#answers"), (label) => reply("answer", label)),
    ...controls(
      ["#reject", ["x", "delete"], () => reply("delete")],
      ["#skip", [" "], () => reply("skip")],
      ["#context", [], context],
      ["#insist", [], insist],
      [null, ["enter"], () => (isAsking() ? context() : insist())],
    ),
  };
  return { keys, load, draw };
}

function reply(kind, label = "") {
  if (glance && isSurprise) tell("problem", "another tab has changed the question, so that key was not taken");
  if (isWaiting || glance || !isAsking()) return;
  isWaiting = true;
  $("#questions").ariaBusy = true;
  const { time } = question;
  change(() => ({ kind, label, times_s: [time] })).then(() => {
    isWaiting = false;
    allowGlance();
  });
}

function allowGlance() {
  clearTimeout(glance);
  glance = setTimeout(() => {
    glance = null;
    offer();
  }, isSurprise ? SURPRISE_MS : GLANCE_MS);
}

/** `data-time` is that of the beat that a key would answer. */
function offer() {
  if (isWaiting || glance) return;
  isSurprise = $("#questions").ariaBusy = false;
  $("#questions").dataset.time = isAsking() ? question.time : "";
}

async function load() {
  if (!canvas.clientWidth) return;
  const asked = await get("question");
  const seconds = canvas.clientWidth / PX_PER_S;
  const start = asked ? asked.time - BEFORE * seconds : 0;
  strip = { ...(await getStrip(start, start + seconds, 2 * canvas.clientWidth)), from: start };
  if (question && asked?.time !== question.time) allowGlance();
  question = asked;
  draw();
}

function draw() {
  if (!strip) return;
  drawStrip(canvas, strip, { start: strip.from, pxPerS: PX_PER_S, chosen: question?.time, symbol: "?" });
  showOnTimeline(strip.from, strip.end);
  $("#enough").hidden = isAsking();
  $("#enough h2").textContent = question ? "More questions would change little" : "No beat is left to ask about";
  $("#insist").hidden = !question;
  for (const button of $("#answers").querySelectorAll("button")) button.disabled = !isAsking();
  offer();
  $("#asked").replaceChildren();
  $("#advice").textContent = "";
  if (!isAsking()) return;

  const { label, gain, rr, usual_rr: usualRr } = question;
  const now = `at ${clock(question.time)}, now labelled ${review.about.classes[label] ?? label}`;
  $("#asked").append("What is this beat?", element("small", {}, now));
  markCurrent($("#answers .labels").children, (button) => button.dataset.label === label);
  $("#advice").textContent = !question.worthwhile
    ? "More questions would change little"
    : gain < 1.5
      ? "Few beats hang on this answer"
      : `This answer should mend about ${counted(+Math.round(gain).toPrecision(2), "beat")}`;

  const pen = new Pen($("#comparison canvas"));
  const [start, end] = review.about.beat_s;
  const pxPerS = pen.width / (end - start);
  pen.grid(0, pen.height - 1, -start * pxPerS, pxPerS / 25);
  drawBeats(pen, [[unpack(question.usual), tone("usual"), 2.6, 0.75], [unpack(question.beat), "#14181d", 1.4]]);
  $("#timing").textContent = timing(rr, usualRr);
}

function timing(rr, usual) {
  if (!rr || !usual) return "";
  const percent = Math.round(100 * (rr / usual - 1));
  const verdict = Math.abs(percent) < 3 ? "on time" : `${Math.abs(percent)}% ${percent < 0 ? "early" : "late"}`;
  return `RR ${Math.round(1000 * rr)} ms, usually ${Math.round(1000 * usual)}: ${verdict}`;
}
