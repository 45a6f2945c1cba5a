// The geometry of the ring: id 0 is at the top, and ids grow clockwise.

import { svg } from "./dom.js";
import { distance, place } from "./ids.js";

export const radius = 250;

const tenths = (n) => Math.round(10 * n) / 10;

function polar(turn, r) {
  return [tenths(r * Math.sin(2 * Math.PI * turn)), tenths(-r * Math.cos(2 * Math.PI * turn))];
}

export const point = (id, r = radius) => polar(place(id), r);

export const path = (classes, d) => svg("path", { class: classes, d });

export const circle = (classes, [cx, cy], r, ...children) => svg("circle", { class: classes, cx, cy, r }, ...children);

export const cross = (classes, at) => path(`cross ${classes}`, `M${at}m-5,-5l10,10m0,-10l-10,10`);

// arc is drawn in quarters, so that it can be the whole circle and still be round.
export function arc(classes, from, to) {
  const ends = [1, 2, 3, 4].map((i) => polar(place(from) + (distance(from, to) * i) / 4, radius));
  return path(classes, `M${point(from)}${ends.map((end) => `A${radius},${radius} 0 0 1 ${end}`).join("")}`);
}

// bend is the control point of a chord. A short one bows inwards enough to be seen.
function bend(from, to) {
  const way = distance(from, to);
  const signed = way > 0.5 ? way - 1 : way;
  return polar(place(from) + signed / 2, radius * (1 - Math.sqrt(Math.abs(signed))));
}

export const chord = (classes, from, to) => path(classes, `M${point(from)}Q${bend(from, to)} ${point(to)}`);

// arrowhead sits halfway along a chord, where no node hides it.
export function arrowhead(classes, from, to) {
  const [a, b, c] = [point(from), bend(from, to), point(to)];
  const middle = [0, 1].map((i) => (a[i] + 2 * b[i] + c[i]) / 4);
  const degrees = (Math.atan2(c[1] - a[1], c[0] - a[0]) * 180) / Math.PI;
  return svg("path", { class: `solid ${classes}`, d: "M7,0L-6,6V-6Z", transform: `translate(${middle}) rotate(${degrees})` });
}

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

// labels places each label outside the ring near its id, the first first, and omits those with no room.
export function labels(wanted) {
  const maxName = 21, characterWidth = 7, lineHeight = 14;
  const taken = [];
  return wanted.flatMap(({ id, role, name, detail }) => {
    const lines = [["name", name.length > maxName ? `…${name.slice(1 - maxName)}` : name], ["detail", detail]].filter(([, text]) => text);
    const width = characterWidth * Math.max(...lines.map(([, text]) => text.length));
    const height = lineHeight * lines.length;
    const shifts = { other: [0], predecessor: [0, -0.01, -0.02] }[role] ?? [0, 0.01, -0.01, 0.02, -0.02];
    for (const [shift, r] of shifts.flatMap((s) => [[s, radius + 22], [s, radius + 38]])) {
      const [x, y] = polar(place(id) + shift, r);
      const left = x < 0 ? x - width : x;
      const top = y - height / 2 + ((y / r) * height) / 2;
      const box = { left: left - 4, right: left + width + 4, top: top - 1, bottom: top + height + 1 };
      if (taken.some((other) => overlap(box, other))) continue;
      taken.push(box);
      const texts = lines.map(([classes, text], i) =>
        svg("text", { class: classes, x, y: top + lineHeight * i + 11, "text-anchor": x < 0 ? "end" : "start" }, text));
      return svg("g", { class: `label ${role}` }, path("leader", `M${point(id, radius + 8)}L${polar(place(id) + shift, r - 3)}`), ...texts);
    }
    return [];
  });
}
