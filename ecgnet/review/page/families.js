// Families of shapes, overlaid, to relabel at once.

import { Pen, drawBeats, onResize, tone } from "./canvas.js";
import { $, clamp, controls, counted, element, gridKeys, labelButtons, markCurrent } from "./dom.js";
import { change, get, inTurn, unpack } from "./review.js";

const grid = $("#families .cards");
let families = [];
let current = 0;
let followed = null; // the start of the key that the family has once it is relabelled

export function familiesView(openGallery) {
  onResize(grid, draw);
  const open = () => withMembers((times, family) => openGallery(`${title(family)}: ${counted(times.length, "beat")}`, times));
  grid.ondblclick = open;
  const keys = {
    ...labelButtons($("#family-edits"), relabel),
    ...gridKeys(grid, (cards) => choose(current + cards)),
    ...controls(
      ["#delete-family", ["x", "delete"], () => withMembers((times) => change("delete", times))],
      ["#open-family", ["enter"], open],
    ),
  };
  return { keys, load, draw };
}

function withMembers(task) {
  inTurn(async () => {
    const family = families[current];
    if (family) await task(await get("members", { key: family.key }), family);
  });
}

function relabel(label) {
  withMembers((times, family) => {
    followed = [label + family.key.slice(family.label.length), `${label}/${family.key.split("/")[1]}/`];
    return change("family", times, label);
  });
}

function title(family) {
  return family.label + (family.mixed ? ", mixed" : family.early ? ", early" : "");
}

async function load() {
  const wanted = followed ?? [families[current]?.key];
  families = await get("families");
  followed = null;
  const cards = families.map((family, index) => {
    const name = element("span", {}, element("b", {}, title(family)), ` ${counted(family.count, "beat")}`);
    const timing = element("small", { title: "The median RR interval before them, against those around" }, `RR ${Math.round(100 * family.relative_rr)}%`);
    const card = element("figure", { class: "card", "data-label": family.label }, element("figcaption", {}, name, timing), element("canvas"));
    card.onclick = () => choose(index);
    return card;
  });
  grid.replaceChildren(...(cards.length ? cards : [element("p", { class: "quiet" }, "No beats in good signal.")]));
  draw();
  const places = wanted.map((key) => families.findIndex((family) => family.key.startsWith(key)));
  choose(places.find((place) => place >= 0) ?? current);
}

function choose(index) {
  current = clamp(index, 0, families.length - 1);
  const family = families[current];
  $("#family-edits b").textContent = family ? `${counted(family.count, "beat")}:` : "";
  if (!family) return;
  markCurrent(grid.children, (_, place) => place === current);
  grid.children[current].scrollIntoView({ block: "nearest" });
}

function draw() {
  families.forEach((family, index) => {
    const colour = tone(family.label);
    const layers = family.members.map((member) => [unpack(member), colour, 1, family.mixed ? 0.45 : 0.2]);
    if (!family.mixed) layers.push([unpack(family.median), colour, 1.8]);
    drawBeats(new Pen($("canvas", grid.children[index])), layers, -0.32, 0.46);
  });
}
