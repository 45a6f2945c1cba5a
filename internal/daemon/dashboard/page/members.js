// Who is in the ring, and who came and went.

import { between } from "./ids.js";
import { isClient } from "./roles.js";

// maxChanges bounds the list, for a tab that stays open for days.
const maxChanges = 100;

const byPeerId = (peers) => new Map(peers.map((peer) => [peer.id, peer]));

// applyOwnTables corrects nodes by this node's own tables. From its predecessor to its last
// successor they are fresher than any survey, and have no gaps.
function applyOwnTables(nodes, status) {
  const { predecessor, successors } = status;
  const lastSuccessor = successors.at(-1);
  for (const id of nodes.keys()) {
    const justBehind = predecessor && between(id, predecessor.id, status.id);
    const justAhead = lastSuccessor && between(id, status.id, lastSuccessor.id);
    if (justBehind || justAhead) nodes.delete(id);
  }
  const nearestMember = isClient(status) ? status.home : status;
  for (const peer of [nearestMember, predecessor, ...successors]) {
    if (peer) nodes.set(peer.id, peer);
  }
}

export class Members {
  // nodes has each member of the ring, by its id.
  nodes = new Map();
  // changes has {kind, peer, at} for each node that has "joined" or is "gone", the newest first.
  changes = [];
  // #surveyed is set if nodes came of a survey. If not, the next survey's nodes have not just joined.
  #surveyed = false;

  // update takes the latest status and survey. The survey is null until the first has come.
  update(status, survey) {
    const nodes = byPeerId(survey?.nodes ?? []);
    const surveyed = nodes.size > 0;
    if (surveyed && !survey.complete) this.#keepUnsurveyed(nodes, survey);
    applyOwnTables(nodes, status);

    if (surveyed && this.#surveyed) {
      this.#note("joined", nodes, this.nodes);
      this.#note("gone", this.nodes, nodes);
    }
    this.nodes = nodes;
    this.#surveyed = surveyed;
  }

  // #keepUnsurveyed adds to nodes those that were known past the point at which a survey broke off.
  #keepUnsurveyed(nodes, survey) {
    const brokeOffAt = survey.nodes.at(-1).id;
    const beganAt = survey.nodes[0].id;
    for (const [id, peer] of this.nodes) {
      if (between(id, brokeOffAt, beganAt)) nodes.set(id, peer);
    }
  }

  // #note records a change of a kind for each of these nodes that the others lack.
  #note(kind, these, others) {
    const changed = [...these.values()].filter((peer) => !others.has(peer.id));
    const newest = changed.map((peer) => ({ kind, peer, at: new Date() }));
    this.changes = [...newest, ...this.changes].slice(0, maxChanges);
  }

  // recent returns the changes of the last ms that still hold.
  recent(ms) {
    return this.changes.filter(({ kind, peer, at }) => {
      const present = this.nodes.has(peer.id);
      const stillHolds = kind === "joined" ? present : !present;
      return Date.now() - at < ms && stillHolds;
    });
  }
}
