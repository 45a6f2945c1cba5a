// Draws this node's part of the ring as a straight line, from its predecessor to its last successor.

import { byId, fill, svg } from "./dom.js";
import { roundTrip } from "./format.js";
import { distance } from "./ids.js";
import { dot, path } from "./shapes.js";

// The line, in the picture's pixels.
const left = 40;
const width = 800;
const lineY = 40;
// The baselines of the texts.
const aboveLine = lineY - 17;
const belowLine = lineY + 26;
// The room that a round trip's text takes, and the room that the caption needs beside "this node".
const timeWidth = 58;
const captionWidth = 260;

const peerSize = 5.5;
const ownSize = 8;

function text(classes, x, y, words, anchor = "middle") {
  return svg("text", { class: classes, x, y, "text-anchor": anchor }, words);
}

// layOut returns where this node stands on the line, and {role, peer, x} for each neighbour from left to right.
function layOut(status) {
  const { predecessor, successors } = status;
  const behind = predecessor ? distance(predecessor.id, status.id) : 0;
  const ahead = distance(status.id, successors.at(-1).id);
  const scale = width / (behind + ahead);
  const ownX = left + scale * behind;
  const stops = successors.map((peer) => ({ role: "successor", peer, x: ownX + scale * distance(status.id, peer.id) }));
  if (predecessor) stops.unshift({ role: "predecessor", peer: predecessor, x: left });
  return { ownX, stops };
}

// roundTrips writes each stop's round trip below it, unless the one before is in the way.
function roundTrips(status, stops) {
  const texts = [];
  let freeFrom = 0;
  for (const { role, peer, x } of stops) {
    if (x < freeFrom) continue;
    freeFrom = x + timeWidth;
    texts.push(text(`detail ${role}`, x, belowLine, roundTrip(status, peer)));
  }
  return texts;
}

export function drawCloseUp(status) {
  const hasNeighbours = status.successors.length > 0;
  byId("close-up").toggleAttribute("hidden", !hasNeighbours);
  if (!hasNeighbours) return;

  const { ownX, stops } = layOut(status);
  const captionFits = ownX < width - captionWidth;
  const caption = captionFits ? `close-up: predecessor to successor ${status.successors.length}` : "";
  fill("close-up", [
    path("span self", `M${left},${lineY}H${ownX}`),
    path("span successor", `M${ownX},${lineY}H${left + width}`),
    text("detail self", ownX, aboveLine, "this node"),
    text("", left + width, aboveLine, caption, "end"),
    ...stops.map(({ role, peer, x }) => dot(role, peer, [x, lineY], peerSize)),
    dot("self", status, [ownX, lineY], ownSize),
    ...roundTrips(status, stops),
  ]);
}
