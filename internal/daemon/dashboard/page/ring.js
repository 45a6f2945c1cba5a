// Draws the ring. Start at drawRing, which lists the picture's layers from the bottom up.

import { byId, fill, svg } from "./dom.js";
import { count, plural, roundTrip } from "./format.js";
import { gap, rangeStart } from "./ids.js";
import { labels } from "./labels.js";
import { firstHop, isClient } from "./roles.js";
import { arc, arrowhead, chord, circle, cross, diamond, dot, path, point, radius } from "./shapes.js";

// Beyond maxDots nodes are ticks, and beyond maxNamed only those with a role have a label.
const maxDots = 150;
const maxNamed = 32;
// Ids closer than this share of the circle lie on one spot.
const oneSpot = 0.02;
// highlightMs is how long a node that has joined or gone is marked.
const highlightMs = 20_000;

// The radii of the marks, in pixels. A tick reaches so far to each side of the ring.
const ownSize = 9;
const peerSize = 6;
const crowdedPeerSize = 4.5;
const haloSize = 11;
const tickSize = 5;
const badgeSize = 10;

const group = (children) => svg("g", {}, ...children);

export function drawRing({ status, members, survey, trace }) {
  const nodes = [...members.nodes.values()];
  const known = rolesById(status);
  const broken = survey?.broken ?? [];
  const counted = survey?.nodes.length > 0;
  fill("ring", [
    group(spans(status)),
    group(fingerChords(status)),
    group(detourLegs(status)),
    group(labels(wantedLabels({ status, nodes, known, broken, trace }))),
    group(trace ? traceLegs(trace) : []),
    group(nodeMarks(nodes, known)),
    group([...changeMarks(members.recent(highlightMs)), ...brokenMarks(broken)]),
    group(trace ? traceStops(trace, firstHop(status)) : []),
    svg("text", { class: "count", id: "count", y: 8 }, counted ? count(nodes.length) : "…"),
    svg("text", { class: "unit", y: 32 }, counted && nodes.length === 1 ? "node" : "nodes"),
  ]);
  const description = `A ring of ${plural(nodes.length, "node")} with ${plural(broken.length, "broken link")}`;
  byId("ring").setAttribute("aria-label", description);
}

// rolesById returns {role, peer} for each peer in this node's tables, the most telling role first.
// A peer with several roles gets only its first.
function rolesById(status) {
  const found = new Map();
  const add = (role, peers) => {
    for (const peer of peers) {
      if (peer && !found.has(peer.id)) found.set(peer.id, { role, peer });
    }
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

// spans draws the circle, and on it the stretch that the successor list covers and the node's own range.
function spans(status) {
  const drawn = [circle("track", [0, 0], radius)];
  const lastSuccessor = status.successors.at(-1);
  if (lastSuccessor) drawn.push(arc("span successor", status.id, lastSuccessor.id));
  const from = rangeStart(status);
  if (from) drawn.push(arc("span self", from, status.id));
  return drawn;
}

function fingerChords(status) {
  const others = status.fingers.filter(({ id }) => id !== status.id);
  return others.map(({ id }) => chord("chord finger", status.id, id));
}

// detourLegs draws each detour from this node to its relay, and on to its peer.
function detourLegs({ id, detours }) {
  return detours.flatMap(({ peer, via }) => [chord("bypass detour", id, via.id), chord("bypass detour", via.id, peer.id)]);
}

// nodeMarks draws every node. Those with a role come last, and the most telling of them on top.
function nodeMarks(nodes, known) {
  const size = nodes.length > maxNamed ? crowdedPeerSize : peerSize;
  const others = nodes.filter((peer) => !known.has(peer.id));
  const marks = nodes.length > maxDots ? [ticks(others)] : others.map((peer) => dot("other", peer, point(peer.id), size - 1));
  for (const { role, peer } of [...known.values()].reverse()) {
    const isOwn = role === "self" || role === "home";
    marks.push(dot(role, peer, point(peer.id), isOwn ? ownSize : size));
  }
  return marks;
}

// ticks draws any number of nodes as one element.
function ticks(peers) {
  const strokes = peers.map(({ id }) => `M${point(id, radius - tickSize)}L${point(id, radius + tickSize)}`);
  return path("ticks other", strokes.join(""));
}

// changeMarks puts a halo round each node that has joined, and a cross where one has gone.
function changeMarks(changes) {
  return changes.map(({ kind, peer }) => {
    const at = point(peer.id);
    return kind === "joined" ? circle("halo joined", at, haloSize) : cross(kind, at);
  });
}

// brokenMarks draws each broken link, and marks its far end. A link to the node itself has only that mark.
function brokenMarks(broken) {
  const gaps = broken.filter(({ from, to }) => from.id !== to.id).map(({ from, to }) => arc("gap broken", from.id, to.id));
  const ends = broken.flatMap(({ to }) => [circle("halo broken", point(to.id), haloSize), cross("broken", point(to.id))]);
  return [...gaps, ...ends];
}

// traceLegs draws each hop of a trace and, if its path stops short, the way that it has skipped to the owner.
function traceLegs(trace) {
  const stops = trace.path.map((peer) => peer.id);
  const drawn = [];
  for (let i = 1; i < stops.length; i++) drawn.push(...traceLeg("arrow", stops[i - 1], stops[i]));
  if (stops.at(-1) !== trace.owner.id) drawn.push(...traceLeg("skipped", stops.at(-1), trace.owner.id));
  return drawn;
}

function traceLeg(kind, from, to) {
  const line = chord(`hop ${kind}`, from, to);
  const hasRoomForHead = gap(from, to) > 2 * oneSpot;
  return hasRoomForHead ? [line, arrowhead("hop", from, to)] : [line];
}

// traceStops numbers the hops of a trace, and marks its key. The path's first node has firstNumber, and no badge.
function traceStops(trace, firstNumber) {
  const textDrop = 4; // from a badge's centre to its baseline
  const badges = badgePoints(trace.path.slice(1)).flatMap(([x, y], i) => [
    circle("dot hop", [x, y], badgeSize),
    svg("text", { class: "badge", x, y: y + textDrop }, firstNumber + i + 1),
  ]);
  return [...badges, diamond("dot hop", point(trace.id))];
}

// badgePoints returns a point just inside the ring for each peer. The last hops of a large
// ring lie close together, so a badge that would cover an earlier one moves inwards.
function badgePoints(peers) {
  const outermost = radius - 2 * badgeSize;
  const innermost = 40; // clear of the count in the centre
  const step = 4;
  const leastApart = 2 * badgeSize - 1;
  const points = [];
  const crowded = ([x, y]) => points.some(([otherX, otherY]) => Math.hypot(x - otherX, y - otherY) < leastApart);
  for (const { id } of peers) {
    let r = outermost;
    while (r > innermost && crowded(point(id, r))) r -= step;
    points.push(point(id, r));
  }
  return points;
}

// wantedLabels returns at most one label for each id, the most important first.
function wantedLabels({ status, nodes, known, broken, trace }) {
  const wanted = new Map();
  const add = (role, peer, detail) => {
    if (!wanted.has(peer.id)) wanted.set(peer.id, { id: peer.id, role, name: peer.addr, detail });
  };
  if (status.home) add("home", status.home, "home");
  if (!isClient(status)) add("self", status, "this node");
  if (trace) {
    add("hop", trace.owner, "owner");
    if (gap(trace.id, trace.owner.id) > oneSpot) add("hop", { id: trace.id, addr: "" }, "key");
  }
  for (const { to } of broken.slice(0, maxNamed)) add("broken", to, "broken link");
  for (const { peer } of status.detours.slice(0, maxNamed)) add("detour", peer, "by detour");
  for (const { via } of status.detours.slice(0, maxNamed)) add("detour", via, "relay");

  // In a large ring only the far fingers stand apart, and the close-up has the rest.
  const smallRing = nodes.length <= maxNamed;
  for (const { role, peer } of known.values()) {
    const farFinger = role === "finger" && gap(status.id, peer.id) > oneSpot;
    if (smallRing || farFinger) add(role, peer, roundTrip(status, peer));
  }
  if (smallRing) {
    for (const peer of nodes) add("other", peer, "");
  }
  return [...wanted.values()];
}
