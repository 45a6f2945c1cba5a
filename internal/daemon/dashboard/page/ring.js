// Draws the ring, and a close-up of this node's part of it.

import { byId, fill, svg } from "./dom.js";
import { count, plural, roundTrip } from "./format.js";
import { distance, gap, rangeStart } from "./ids.js";
import { firstHop, isClient } from "./roles.js";
import { arc, arrowhead, chord, circle, cross, labels, path, point, radius } from "./shapes.js";

// Beyond maxDots nodes are ticks, and beyond maxNamed only those with a role have a label.
const maxDots = 150;
const maxNamed = 32;
// Ids closer than this share of the circle lie on one spot.
const oneSpot = 0.02;
const highlightMs = 20_000;

const group = (children) => svg("g", {}, ...children);

const dot = (role, peer, at, r) => circle(`dot ${role}`, at, r, svg("title", {}, `${peer.addr}\n${peer.id}`));

// roles returns one role for each peer in this node's tables, the most telling first.
function roles(status) {
  const found = new Map();
  const add = (role, peers) => {
    for (const peer of peers) if (peer && !found.has(peer.id)) found.set(peer.id, { role, peer });
  };
  if (isClient(status)) add("home", [status.home]);
  else add("self", [status]);
  add("detour", status.detours.map(({ peer }) => peer));
  add("successor", status.successors.slice(0, 1));
  add("finger", status.fingers.toReversed());
  add("successor", status.successors);
  add("predecessor", [status.predecessor]);
  return found;
}

function spans(status) {
  const from = rangeStart(status);
  const last = status.successors.at(-1);
  return [
    circle("track", [0, 0], radius),
    ...(last ? [arc("span successor", status.id, last.id)] : []),
    ...(from ? [arc("span self", from, status.id)] : []),
  ];
}

function nodeMarks(nodes, known) {
  const others = nodes.filter((peer) => !known.has(peer.id));
  const size = nodes.length > maxNamed ? 4.5 : 6;
  const plain = nodes.length > maxDots
    ? [path("ticks other", others.map(({ id }) => `M${point(id, radius - 5)}L${point(id, radius + 5)}`).join(""))]
    : others.map((peer) => dot("other", peer, point(peer.id), size - 1));
  const special = [...known.values()].reverse().map(({ role, peer }) => dot(role, peer, point(peer.id), role === "self" || role === "home" ? 9 : size));
  return [...plain, ...special];
}

function faultMarks(broken, recent) {
  return [
    ...recent.map(({ kind, peer }) => (kind === "joined" ? circle("halo joined", point(peer.id), 11) : cross(kind, point(peer.id)))),
    ...broken.filter(({ from, to }) => from.id !== to.id).map(({ from, to }) => arc("gap broken", from.id, to.id)),
    ...broken.flatMap(({ to }) => [circle("halo broken", point(to.id), 11), cross("broken", point(to.id))]),
  ];
}

const detourLegs = ({ id, detours }) =>
  detours.flatMap(({ peer, via }) => [chord("bypass detour", id, via.id), chord("bypass detour", via.id, peer.id)]);

function traceLegs(trace) {
  const stops = trace.path.map((peer) => peer.id);
  const legs = stops.slice(1).map((id, i) => ["arrow", stops[i], id]);
  if (stops.at(-1) !== trace.owner.id) legs.push(["skipped", stops.at(-1), trace.owner.id]);
  return legs.flatMap(([kind, from, to]) => [chord(`hop ${kind}`, from, to), ...(gap(from, to) > 2 * oneSpot ? [arrowhead("hop", from, to)] : [])]);
}

function traceStops(trace, first) {
  // The last hops of a large ring lie close together, so their numbers stack inwards.
  const badges = [];
  for (const { id } of trace.path.slice(1)) {
    let r = radius - 20;
    const crowded = ([x, y]) => badges.some(([bx, by]) => Math.hypot(x - bx, y - by) < 19);
    while (r > 40 && crowded(point(id, r))) r -= 4;
    badges.push(point(id, r));
  }
  return [
    ...badges.flatMap(([x, y], i) => [circle("dot hop", [x, y], 10), svg("text", { class: "badge", x, y: y + 4 }, first + i + 1)]),
    path("dot hop", `M${point(trace.id)}m0,-8l8,8l-8,8l-8,-8z`),
  ];
}

function wantedLabels({ status, nodes, known, broken, trace }) {
  const wanted = new Map();
  const add = (role, peer, detail) => wanted.has(peer.id) || wanted.set(peer.id, { id: peer.id, role, name: peer.addr, detail });
  if (status.home) add("home", status.home, "home");
  if (!isClient(status)) add("self", status, "this node");
  if (trace) add("hop", trace.owner, "owner");
  if (trace && gap(trace.id, trace.owner.id) > oneSpot) add("hop", { id: trace.id, addr: "" }, "key");
  for (const { to } of broken.slice(0, maxNamed)) add("broken", to, "broken link");
  for (const { peer } of status.detours.slice(0, maxNamed)) add("detour", peer, "by detour");
  for (const { via } of status.detours.slice(0, maxNamed)) add("detour", via, "relay");
  for (const { role, peer } of known.values()) {
    // In a large ring only the far fingers stand apart, and the close-up has the rest.
    if (nodes.length <= maxNamed || (role === "finger" && gap(status.id, peer.id) > oneSpot)) add(role, peer, roundTrip(status, peer));
  }
  if (nodes.length <= maxNamed) for (const peer of nodes) add("other", peer, "");
  return [...wanted.values()];
}

export function drawRing({ status, members, survey, trace }) {
  const nodes = [...members.nodes.values()];
  const known = roles(status);
  const broken = survey?.broken ?? [];
  const fingers = status.fingers.filter(({ id }) => id !== status.id);
  const counted = survey?.nodes.length > 0;
  fill("ring", [
    group(spans(status)),
    group(fingers.map(({ id }) => chord("chord finger", status.id, id))),
    group(detourLegs(status)),
    group(labels(wantedLabels({ status, nodes, known, broken, trace }))),
    group(trace ? traceLegs(trace) : []),
    group(nodeMarks(nodes, known)),
    group(faultMarks(broken, members.recent(highlightMs))),
    group(trace ? traceStops(trace, firstHop(status)) : []),
    svg("text", { class: "count", id: "count", y: 8 }, counted ? count(nodes.length) : "…"),
    svg("text", { class: "unit", y: 32 }, counted && nodes.length === 1 ? "node" : "nodes"),
  ]);
  byId("ring").setAttribute("aria-label", `A ring of ${plural(nodes.length, "node")} with ${plural(broken.length, "broken link")}`);
  drawCloseUp(status);
}

function drawCloseUp(status) {
  const left = 40, width = 800, y = 40, labelWidth = 58;
  const { predecessor, successors } = status;
  byId("close-up").toggleAttribute("hidden", successors.length === 0);
  if (successors.length === 0) return;

  const behind = predecessor ? distance(predecessor.id, status.id) : 0;
  const scale = width / (behind + distance(status.id, successors.at(-1).id));
  const own = left + scale * behind;
  const stops = successors.map((peer) => ["successor", peer, own + scale * distance(status.id, peer.id)]);
  if (predecessor) stops.unshift(["predecessor", predecessor, left]);
  const text = (classes, x, top, words, anchor = "middle") => svg("text", { class: classes, x, y: top, "text-anchor": anchor }, words);
  let free = 0;
  const times = stops.flatMap(([role, peer, x]) => {
    if (x < free) return [];
    free = x + labelWidth;
    return text(`detail ${role}`, x, y + 26, roundTrip(status, peer));
  });
  fill("close-up", [
    path("span self", `M${left},${y}H${own}`),
    path("span successor", `M${own},${y}H${left + width}`),
    text("detail self", own, y - 17, "this node"),
    text("", left + width, y - 17, own < width - 260 ? `close-up: predecessor to successor ${successors.length}` : "", "end"),
    ...stops.map(([role, peer, x]) => dot(role, peer, [x, y], 5.5)),
    dot("self", status, [own, y], 8),
    ...times,
  ]);
}
