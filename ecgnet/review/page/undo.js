// Undo and redo take this tab's own change. For another tab's, they ask first.

import { $ } from "./dom.js";
import { act, catchUp, inTurn, review } from "./review.js";
import { describe } from "./status.js";

const dialog = $("#ask");

export function travel(way) {
  inTurn(async () => {
    await catchUp();
    if (dialog.open) return;
    if (!review.state[way]) throw new Error(`there is nothing to ${way}`);
    if (review.state[way].own) await send(way, review.state);
    else ask(way, review.state);
  });
}

/** This tab's last change, whatever other tabs have done since. */
export function undoOwn() {
  inTurn(async () => {
    await catchUp();
    await send("undo", review.state, true);
  });
}

function send(way, state, own = false) {
  return act(way, { revision: state.revision, own }, own ? state.undo_own : state[way]);
}

function ask(way, state) {
  const choose = (own) => {
    dialog.close();
    inTurn(() => send(way, state, own));
  };
  $("h2", dialog).textContent = way === "undo" ? "The last change was made in another tab" : "That change was undone in another tab";
  Object.assign($(".other", dialog), { textContent: `${way === "undo" ? "Undo" : "Redo"} it: ${describe(state[way])}`, onclick: () => choose(false) });
  const own = way === "undo" && state.undo_own;
  Object.assign($(".own", dialog), { hidden: !own, textContent: own ? `Undo only this tab's: ${describe(own)}` : "", onclick: () => choose(true) });
  dialog.showModal();
}
