// One beat at a time: its strip, the patient's usual beat beside it, and a key for each answer.

import { PX_PER_MM, Pen, drawBeats, onResize, tone } from "./canvas.js";
import { $, clock, controls, counted, element, labelButtons, markCurrent } from "./dom.js";
import { change, get, getStrip, inTurn, review, unpack } from "./review.js";
import { drawStrip } from "./strip.js";
import { showOnTimeline } from "./timeline.js";

const PX_PER_S = 25 * PX_PER_MM;
const BEFORE = 0.58; // the share of the strip that leads up to the beat
const canvas = $("#question-strip");
let question = null;
let strip = null;
let isInsisting = false;
let isWaiting = false;

const isAsking = () => Boolean(question && (question.worthwhile || isInsisting));

export function questionsView(showInRecording) {
  onResize(canvas, () => inTurn(load));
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

/** A key that comes before the next beat is shown is not meant for that beat. */
function reply(kind, label) {
  if (isWaiting || !isAsking()) return;
  isWaiting = true;
  const { time } = question;
  inTurn(() => change(kind, [time], label).finally(() => (isWaiting = false)));
}

async function load() {
  if (!canvas.clientWidth) return;
  const asked = await get("question");
  const seconds = canvas.clientWidth / PX_PER_S;
  const start = asked ? asked.time - BEFORE * seconds : 0;
  strip = { ...(await getStrip(start, start + seconds, 2 * canvas.clientWidth)), from: start };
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
  $("#questions").dataset.time = isAsking() ? question.time : "";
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
