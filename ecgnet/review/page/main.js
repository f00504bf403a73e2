// Starts the views, sends each key to the one in front, and keeps up with other tabs.

import { nextGain, nextLeads } from "./canvas.js";
import { $, controls, counted, markCurrent } from "./dom.js";
import { familiesView } from "./families.js";
import { galleryView } from "./gallery.js";
import { kept } from "./place.js";
import { questionsView } from "./questions.js";
import { recordingView } from "./recording.js";
import { catchUp, get, inTurn, on, onChange, post, refresh, review, sleep } from "./review.js";
import { showCounts, showEffect, showElsewhere, showEnd, showLost, showProblem, showRefusal, showSaving } from "./status.js";
import { startTimeline } from "./timeline.js";
import { travel, undoOwn } from "./undo.js";

const POLL_MS = 1000;
// Only keys that change nothing may be held down.
const REPEATING = /^(arrow|page)|^[+=-]$/;
let isFinishing = false;

on("problem", showProblem);
on("refused", showRefusal);
on("lost", () => showLost(false));
on("gone", () => showLost(true));
on("found", () => $("#ended").close());
[review.about, review.state] = await Promise.all([get("about"), get("state")]);
document.title = `${review.about.name} · ecgnet review`;
$("h1").textContent = $("h1").title = review.about.name;
$("#title small").textContent = review.about.description;

const gallery = galleryView(showInRecording);
const views = {
  questions: questionsView(showInRecording),
  recording: recordingView(),
  families: familiesView(gallery.open),
};
const front = () => views[document.body.dataset.view];
let changed = []; // the times of the beats that the last change altered

function switchTo(name) {
  document.body.dataset.view = name;
  markCurrent($("nav").children, (button) => button.dataset.view === name);
}

function open(name) {
  switchTo(name);
  inTurn(views[name].load);
}

function showInRecording(time) {
  switchTo("recording");
  inTurn(() => views.recording.show(time));
}

function redrawAfter(choose) {
  choose();
  front().draw();
  if ($("#gallery").open) inTurn(gallery.load);
}

function seeChanged() {
  const times = changed;
  if (times.length) inTurn(() => gallery.open("changed", `${counted(times.length, "beat")} changed`, times));
}

async function finish() {
  if (review.isFinished) return;
  isFinishing = true;
  $("#saved").textContent = "Writing the results…";
  const { folder } = await post("finish", {}, { signal: null }).finally(() => (isFinishing = false));
  review.isFinished = true;
  showSaving({ written: true });
  showEnd("Finished", `The results are in ${folder}. You can close this tab.`);
}

const anywhere = controls(
  ["#undo", ["z"], (event) => travel(event.key && event.shiftKey ? "redo" : "undo")],
  ["#redo", ["y"], () => travel("redo")],
  ["#gain", ["g"], () => redrawAfter(nextGain)],
  ["#leads", ["l"], () => redrawAfter(nextLeads)],
  ["#notice .undo", [], undoOwn],
  ["#notice .see", [], seeChanged],
  ["#notice .dismiss", [], () => ($("#notice").hidden = true)],
);
const outsideDialogs = controls(
  ["#see", ["c"], seeChanged],
  ["#show-help", ["?"], () => $("#help").showModal()],
  ["#finish", [], () => inTurn(finish)],
  ...Object.keys(views).map((name, index) => [null, [`${index + 1}`], () => open(name)]),
);

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !"zy[]".includes(key);
  // A button that was reached by Tab keeps its own keys.
  const isOwn = event.target.matches("button") && [" ", "enter"].includes(key);
  if (isOwn && event.repeat) event.preventDefault();
  if (isShortcut || isOwn || $("dialog[open]:not(#gallery)")) return;
  const keys = $("#gallery").open ? gallery.keys : { ...outsideDialogs, ...front().keys };
  const action = keys[key] ?? anywhere[key];
  if (!action) return;
  event.preventDefault();
  if (!event.repeat || REPEATING.test(key)) action(event);
});

// The second click of a double click lands on whatever the first has brought up. So it counts only
// on the same thing, and on a button only if that changes nothing.
let firstClicked = null;
for (const name of ["click", "dblclick"]) {
  const sift = (event) => {
    if (event.detail < 2) return (firstClicked = event.target);
    const button = event.target.closest("button");
    button?.blur();
    if (button ? !button.matches(".repeats") : event.target !== firstClicked) event.stopPropagation();
  };
  document.addEventListener(name, sift, { capture: true });
}
document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (event.detail) button?.blur();
  if (button?.dataset.view) open(button.dataset.view);
  if (button?.matches(".close")) button.closest("dialog").close();
});
$("#ended").oncancel = (event) => event.preventDefault();

function takeEffect(effect) {
  changed = effect.changed;
  showEffect(effect);
}

on("effect", takeEffect);
on("elsewhere", (before) => {
  changed = [];
  showElsewhere(before);
});
onChange(showCounts);
onChange(() => front().load());
onChange(() => $("#gallery").open && gallery.load());
startTimeline((time) => {
  if (front() !== views.recording) open("recording");
  views.recording.centre(time);
});

async function resume() {
  const effect = await get("effect");
  await refresh();
  if (effect?.revision === review.state.revision) takeEffect(effect);
  if (gallery.wasOpen === "changed") seeChanged();
  if (gallery.wasOpen === "family") views.families.open();
}

async function poll() {
  const status = await get("status");
  if (!isFinishing && !review.sending && status.revision === review.state.revision) showSaving(status);
  if (status.revision > review.state.revision) await inTurn(catchUp);
}

switchTo(kept("view", () => document.body.dataset.view) ?? "questions");
await inTurn(resume);
while (!review.isFinished) {
  await poll().catch((error) => showProblem(error.message));
  await sleep(POLL_MS);
}
