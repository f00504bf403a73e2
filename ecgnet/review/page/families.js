// Families of shapes, overlaid, to relabel at once.

import { Pen, drawBeats, onResize, tone } from "./canvas.js";
import { $, clamp, controls, counted, element, gridKeys, labelButtons, markCurrent } from "./dom.js";
import { kept } from "./place.js";
import { change, get, inTurn, tell, unpack } from "./review.js";

const grid = $("#families .cards");
let families = [];
// The choice is of beats, not of a place or a label: the server knows them by this key.
let chosenKey = kept("family", () => chosenKey) ?? "";

const place = () => families.findIndex((family) => family.key === chosenKey);

export function familiesView(openGallery) {
  onResize(grid, draw);
  const open = () => {
    const family = meant();
    const show = (times) => openGallery("family", `${title(family)}: ${counted(times.length, "beat")}`, times);
    if (family) inTurn(() => get("members", { key: family.key }).then(show));
  };
  grid.ondblclick = (event) => event.target.closest(".card") && open();
  const keys = {
    ...labelButtons($("#family-edits"), (label) => edit("family", label)),
    ...gridKeys(grid, (cards) => families.length && choose(families[place() < 0 ? 0 : clamp(place() + cards, 0, families.length - 1)].key)),
    ...controls(
      ["#delete-family", ["x", "delete"], () => edit("delete")],
      ["#open-family", ["enter"], open],
      [null, ["escape"], () => choose("")],
    ),
  };
  return { keys, load, draw, open };
}

/** The chosen family, if it is in sight. */
function meant() {
  if (place() < 0) return tell("problem", "choose a family first: click it, or press →");
  const [card, view] = [grid.children[place()], grid].map((each) => each.getBoundingClientRect());
  const middle = (card.top + card.bottom) / 2;
  if (middle < view.top || middle > view.bottom) return tell("problem", "the chosen family is out of sight; scroll back to it, or choose another");
  return families[place()];
}

function edit(kind, label = "") {
  const family = meant();
  if (family) change(() => families.some(({ key }) => key === family.key) && { kind, label, family: family.key, count: family.count });
}

function title(family) {
  return family.label + (family.apart ? ", your choice" : family.mixed ? ", mixed" : family.early ? ", early" : "");
}

async function load() {
  const [asked, before] = [chosenKey, Math.max(place(), 0)];
  families = await get("families", { chosen: asked });
  if (chosenKey === asked) chosenKey = families.find((family) => family.chosen)?.key ?? asked;
  // Beats that have joined another family keep their card, and its place, while they are chosen.
  if (families.at(-1)?.apart) families.splice(before, 0, families.pop());
  const cards = families.map((family) => {
    const name = element("span", {}, element("b", {}, title(family)), ` ${counted(family.count, "beat")}`);
    const timing = element("small", { title: "The median RR interval before them, against those around" }, `RR ${Math.round(100 * family.relative_rr)}%`);
    const card = element("figure", { class: "card", "data-label": family.label }, element("figcaption", {}, name, family.apart ? "" : timing), element("canvas"));
    if (family.apart) Object.assign(card, { className: "card apart", title: "These beats are also counted in their new families" });
    card.onclick = () => choose(family.key);
    return card;
  });
  grid.replaceChildren(...(cards.length ? cards : [element("p", { class: "quiet" }, "No beats in good signal.")]));
  draw();
  choose(chosenKey);
}

function choose(key) {
  chosenKey = key;
  const family = families[place()];
  $("#family-edits b").textContent = family ? `${counted(family.count, "beat")}:` : "Choose a family:";
  for (const button of $("#family-edits").querySelectorAll("button")) button.disabled = !family;
  markCurrent(grid.children, (_, index) => index === place());
  grid.children[place()]?.scrollIntoView({ block: "nearest" });
}

function draw() {
  families.forEach((family, index) => {
    const colour = tone(family.label);
    const layers = family.members.map((member) => [unpack(member), colour, 1, family.mixed ? 0.45 : 0.2]);
    if (!family.mixed) layers.push([unpack(family.median), colour, 1.8]);
    drawBeats(new Pen($("canvas", grid.children[index])), layers, -0.32, 0.46);
  });
}
