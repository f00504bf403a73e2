// Elements and words. Text goes in as text only, never as markup.

import { review } from "./review.js";

export const $ = (selector, within = document) => within.querySelector(selector);
export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function markCurrent(elements, isCurrent) {
  [...elements].forEach((each, index) => each.setAttribute("aria-current", isCurrent(each, index)));
}

/** A button for each class in the `.labels` of `within`; returns their keys. */
export function labelButtons(within, choose) {
  const keys = {};
  for (const [label, name] of Object.entries(review.about.classes)) {
    const button = element("button", { "data-label": label }, element("kbd", {}, label), ` ${name}`);
    button.onclick = keys[label.toLowerCase()] = (event) => choose(label, event.shiftKey);
    $(".labels", within).append(button);
  }
  return keys;
}

/** Each row is a button's selector, its keys, and what both do; returns the keys. */
export function controls(...rows) {
  const keys = {};
  for (const [selector, names, action] of rows) {
    if (selector) $(selector).onclick = action;
    for (const name of names) keys[name] = action;
  }
  return keys;
}

/** The arrow keys among a grid's cards. `go` is told how many cards to go on. */
export function gridKeys(grid, go) {
  const across = () => getComputedStyle(grid).gridTemplateColumns.split(" ").length;
  return {
    arrowleft: () => go(-1),
    arrowright: () => go(1),
    arrowup: () => go(-across()),
    arrowdown: () => go(across()),
  };
}

export const number = (count) => count.toLocaleString("en");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Since the start, as in the report: 0:04:07, or 2 d 13:04:07. With --clock, the time of day. */
export function clock(seconds) {
  const whole = Math.floor(seconds + (review.about.start_s ?? 0) + 1e-6);
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  const days = Math.floor(whole / 86400);
  return `${days ? `${days} d ` : ""}${Math.floor(whole / 3600) % 24}:${two(whole / 60)}:${two(whole)}`;
}

export function duration(seconds) {
  if (seconds < 10) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const [minutes, rest] = [Math.floor(seconds / 60), Math.floor(seconds % 60)];
  return minutes < 60 ? `${minutes} min ${rest} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const rhythmName = (rhythm) => review.about.rhythms[rhythm];
