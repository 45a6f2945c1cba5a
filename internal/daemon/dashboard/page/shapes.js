// The geometry of the ring: id 0 is at the top, and ids grow clockwise.
// A point is [x, y] from the ring's centre. A turn is a share of the circle.

import { svg } from "./dom.js";
import { distance, place } from "./ids.js";

export const radius = 250;

// tenths rounds a coordinate, to keep the paths short.
const tenths = (n) => Math.round(10 * n) / 10;

// polar returns the point at a turn, and at r from the centre.
export function polar(turn, r) {
  const angle = 2 * Math.PI * turn;
  return [tenths(r * Math.sin(angle)), tenths(-r * Math.cos(angle))];
}

export const point = (id, r = radius) => polar(place(id), r);

export const path = (classes, d) => svg("path", { class: classes, d });

export const circle = (classes, [cx, cy], r, ...children) => svg("circle", { class: classes, cx, cy, r }, ...children);

// dot marks a peer, and names it when the pointer rests on it.
export const dot = (role, peer, at, r) => circle(`dot ${role}`, at, r, svg("title", {}, `${peer.addr}\n${peer.id}`));

export const cross = (classes, at) => path(`cross ${classes}`, `M${at}m-5,-5l10,10m0,-10l-10,10`);

export const diamond = (classes, at) => path(classes, `M${at}m0,-8l8,8l-8,8l-8,-8z`);

// arc follows the ring from one id on to another. It is drawn in quarters, so that it can be
// the whole circle and still be round.
export function arc(classes, from, to) {
  const ends = [1, 2, 3, 4].map((quarter) => polar(place(from) + (distance(from, to) * quarter) / 4, radius));
  const quarters = ends.map((end) => `A${radius},${radius} 0 0 1 ${end}`);
  return path(classes, `M${point(from)}${quarters.join("")}`);
}

// bend is the control point of a chord. The square root makes a short one bow inwards enough to be seen.
function bend(from, to) {
  const clockwise = distance(from, to);
  const shorterWay = clockwise > 0.5 ? clockwise - 1 : clockwise; // negative if it goes back
  return polar(place(from) + shorterWay / 2, radius * (1 - Math.sqrt(Math.abs(shorterWay))));
}

// chord is a curve through the ring from one id to another.
export const chord = (classes, from, to) => path(classes, `M${point(from)}Q${bend(from, to)} ${point(to)}`);

// arrowhead sits halfway along a chord, where no node hides it.
export function arrowhead(classes, from, to) {
  const [startX, startY] = point(from);
  const [bendX, bendY] = bend(from, to);
  const [endX, endY] = point(to);
  // Halfway along a quadratic curve the control point counts twice, and the direction is that from start to end.
  const middle = [(startX + 2 * bendX + endX) / 4, (startY + 2 * bendY + endY) / 4];
  const degrees = (Math.atan2(endY - startY, endX - startX) * 180) / Math.PI;
  const transform = `translate(${middle}) rotate(${degrees})`;
  return svg("path", { class: `solid ${classes}`, d: "M7,0L-6,6V-6Z", transform });
}
