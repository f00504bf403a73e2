// Starts the views, sends each key to the one in front, and keeps up with other tabs.

import { nextGain, nextLeads } from "./canvas.js";
import { $, controls, counted, markCurrent } from "./dom.js";
import { familiesView } from "./families.js";
import { galleryView } from "./gallery.js";
import { questionsView } from "./questions.js";
import { recordingView } from "./recording.js";
import { get, inTurn, on, onChange, post, refresh, review, travel } from "./review.js";
import { showCounts, showEffect, showEnd, showProblem, showSaving } from "./status.js";
import { startTimeline } from "./timeline.js";

const POLL_MS = 1000;
// Only keys that change nothing may be held down.
const REPEATING = /^(arrow|page)|^[+=-]$/;
const ENDED = "Every change is saved. Run the same ecgnet review command to go on.";

on("problem", showProblem);
on("lost", () => showEnd("The review is no longer running", ENDED));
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
let followers = [];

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

async function finish() {
  $("#saved").textContent = "Writing the results…";
  const { folder } = await post("finish");
  showEnd("Finished", `The results are in ${folder}. You can close this tab.`);
}

const anywhere = controls(
  ["#undo", ["z"], (event) => travel(event.key && event.shiftKey ? "redo" : "undo")],
  ["#redo", ["y"], () => travel("redo")],
  ["#gain", ["g"], () => redrawAfter(nextGain)],
  ["#leads", ["l"], () => redrawAfter(nextLeads)],
);
const outsideDialogs = controls(
  ["#see", ["c"], () => followers.length && inTurn(() => gallery.open(`${counted(followers.length, "beat")} changed`, followers))],
  ["#show-help", ["?"], () => $("#help").showModal()],
  ["#finish", [], () => inTurn(finish)],
  ...Object.keys(views).map((name, index) => [null, [`${index + 1}`], () => open(name)]),
);

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !"zy[]".includes(key);
  // A button that was reached by Tab keeps its own keys.
  const isOwn = event.target.matches("select") || (event.target.matches("button") && [" ", "enter"].includes(key));
  if (isShortcut || isOwn || $("#help").open || $("#ended").open) return;
  const keys = $("#gallery").open ? gallery.keys : { ...outsideDialogs, ...front().keys };
  const action = keys[key] ?? anywhere[key];
  if (!action) return;
  event.preventDefault();
  if (!event.repeat || REPEATING.test(key)) action(event);
});
document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (event.detail) button?.blur();
  if (button?.dataset.view) open(button.dataset.view);
  if (button?.matches(".close")) button.closest("dialog").close();
});
$("#ended").oncancel = (event) => event.preventDefault();

on("effect", (effect) => {
  followers = effect.followers;
  showEffect(effect);
  showSaving({});
});
onChange(showCounts);
onChange(() => front().load());
onChange(() => $("#gallery").open && gallery.load());
startTimeline((time) => {
  if (front() !== views.recording) open("recording");
  views.recording.centre(time);
});

async function poll() {
  const status = await get("status");
  showSaving(status);
  if (status.revision !== review.state.revision) await refresh();
}

switchTo("questions");
await inTurn(refresh);
while (!$("#ended").open) {
  await inTurn(poll);
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
