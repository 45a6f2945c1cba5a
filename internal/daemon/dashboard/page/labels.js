// Places labels round the ring, so that none covers another.

import { svg } from "./dom.js";
import { place } from "./ids.js";
import { path, point, polar, radius } from "./shapes.js";

// maxName fits any IPv4 address with its port. A longer name loses its start.
const maxName = 21;
// The measures of a label's font, in pixels. The baseline is from the top of a line.
const characterWidth = 7;
const lineHeight = 14;
const baseline = 11;
// The room that a label keeps clear on each side.
const marginX = 4;
const marginY = 1;
// A label stands at the first of these distances from the centre that is free.
const distances = [radius + 22, radius + 38];

// shiftsFor returns the turns by which a label may move away from its id, in the order to try them.
function shiftsFor(role) {
  if (role === "other") return [0];
  if (role === "predecessor") return [0, -0.01, -0.02]; // only away from this node
  return [0, 0.01, -0.01, 0.02, -0.02];
}

// linesOf returns a label's name and its detail, less one that is empty.
function linesOf({ name, detail }) {
  const shortName = name.length > maxName ? `…${name.slice(1 - maxName)}` : name;
  const lines = [{ classes: "name", text: shortName }, { classes: "detail", text: detail }];
  return lines.filter(({ text }) => text);
}

// spotAt lays lines out at a turn and a distance r, and returns where they stand and the box that they take.
function spotAt(lines, turn, r) {
  const width = characterWidth * Math.max(...lines.map(({ text }) => text.length));
  const height = lineHeight * lines.length;
  const [x, y] = polar(turn, r);
  // The text grows away from the ring: leftwards on its left, upwards at its top, and so on.
  const left = x < 0 ? x - width : x;
  const top = y - height / 2 + ((y / r) * height) / 2;
  const box = { left: left - marginX, right: left + width + marginX, top: top - marginY, bottom: top + height + marginY };
  return { turn, r, x, top, box };
}

function overlap(a, b) {
  const inX = a.left < b.right && b.left < a.right;
  const inY = a.top < b.bottom && b.top < a.bottom;
  return inX && inY;
}

// freeSpot returns the first spot for a label that overlaps none of the boxes taken, or undefined.
function freeSpot(label, lines, taken) {
  for (const shift of shiftsFor(label.role)) {
    for (const r of distances) {
      const spot = spotAt(lines, place(label.id) + shift, r);
      if (!taken.some((box) => overlap(spot.box, box))) return spot;
    }
  }
  return undefined;
}

// draw returns a label's text, with a line that leads from just outside its id to just short of it.
function draw(label, lines, { turn, r, x, top }) {
  const anchor = x < 0 ? "end" : "start";
  const texts = lines.map(({ classes, text }, i) => {
    return svg("text", { class: classes, x, y: top + lineHeight * i + baseline, "text-anchor": anchor }, text);
  });
  const leader = path("leader", `M${point(label.id, radius + 8)}L${polar(turn, r - 3)}`);
  return svg("g", { class: `label ${label.role}` }, leader, ...texts);
}

// labels draws each {id, role, name, detail} outside the ring, near its id. Earlier ones
// get their room first, and one that finds none is left out.
export function labels(wanted) {
  const taken = [];
  const drawn = [];
  for (const label of wanted) {
    const lines = linesOf(label);
    const spot = freeSpot(label, lines, taken);
    if (!spot) continue;
    taken.push(spot.box);
    drawn.push(draw(label, lines, spot));
  }
  return drawn;
}
