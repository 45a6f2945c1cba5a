// Who is in the ring, and who came and went.

import { between } from "./ids.js";
import { isClient } from "./roles.js";

const maxChanges = 100;

const byPeerId = (peers) => new Map(peers.map((peer) => [peer.id, peer]));

export class Members {
  nodes = new Map();
  changes = []; // newest first
  #surveyed = false;

  update(status, survey) {
    const nodes = byPeerId(survey?.nodes ?? []);
    const surveyed = nodes.size > 0;
    if (surveyed && !survey.complete) {
      // Past the point at which a survey broke off, the last picture stands.
      for (const [id, peer] of this.nodes) if (between(id, survey.nodes.at(-1).id, survey.nodes[0].id)) nodes.set(id, peer);
    }
    // Near this node its own tables are fresher than any survey.
    const ends = [[status.predecessor, status], [status, status.successors.at(-1)]].filter(([from, to]) => from && to);
    for (const id of nodes.keys()) if (ends.some(([from, to]) => between(id, from.id, to.id))) nodes.delete(id);
    for (const peer of [isClient(status) ? status.home : status, status.predecessor, ...status.successors]) if (peer) nodes.set(peer.id, peer);

    if (surveyed && this.#surveyed) {
      this.#note("joined", nodes, this.nodes);
      this.#note("gone", this.nodes, nodes);
    }
    this.nodes = nodes;
    this.#surveyed = surveyed;
  }

  #note(kind, these, notIn) {
    const found = [...these.values()].filter((peer) => !notIn.has(peer.id));
    this.changes = [...found.map((peer) => ({ kind, peer, at: new Date() })), ...this.changes].slice(0, maxChanges);
  }

  // recent returns the changes of the last ms that still hold.
  recent(ms) {
    return this.changes.filter(({ kind, peer, at }) => Date.now() - at < ms && this.nodes.has(peer.id) === (kind === "joined"));
  }
}
