// Fills the figures, lists and tables round the ring.

import { byId, fill, html, setText } from "./dom.js";
import { bytes, count, percent, plural, roundTrip, seconds } from "./format.js";
import { distance, rangeStart } from "./ids.js";
import { firstHop, isClient } from "./roles.js";

// Eight digits tell the nodes of any real ring apart.
const shortId = (id) => id.slice(0, 8);

const cell = (classes, text) => html("td", classes, text);

const row = (...cells) => html("tr", "", ...cells);

// noneRow stands in an empty table with so many columns.
function noneRow(columns) {
  const blanks = Array.from({ length: columns - 1 }, () => cell("", ""));
  return row(cell("quiet", "None"), ...blanks);
}

const orElse = (items, placeholder) => (items.length > 0 ? items : [placeholder]);

// peerRow is a row of the neighbours or the fingers. The role gives its position a colour.
function peerRow(status, role, position, peer) {
  return row(
    cell(`toned ${role}`, position),
    cell("mono", peer.addr),
    cell("mono quiet", shortId(peer.id)),
    cell("number", roundTrip(status, peer) || "–"),
  );
}

// peerItem is an item of a list: a word in the role's colour, the peer's address, and a note.
function peerItem(role, word, peer, note) {
  return html("li", role, html("span", "toned", word), html("span", "mono", peer.addr), html("span", "mono quiet last", note));
}

// faultItem is an item of a list: a word in the colour of a fault, and a sentence.
const faultItem = (word, text) => html("li", "", html("span", "toned broken", word), html("span", "", text));

export function showState(state) {
  setText("state", state);
  byId("state").className = `pill ${state}`;
  byId("state").hidden = false;
}

// showStatus fills every panel that comes of the node's status alone.
export function showStatus(status) {
  document.title = `${status.addr} · enecuum-chord`;
  setText("addr", status.addr);
  setText("id", status.id);
  setText("public-key", status.public_key ?? "");
  const from = rangeStart(status);
  setText("share", from ? percent(distance(from, status.id)) : "–");
  showRole(status);
  showStore(status.store);
  showTables(status);
  showLoad(status);
}

// showRole shows the parts of the page that are for a client, or else those for a member.
function showRole(status) {
  const { detours } = status;
  for (const part of document.querySelectorAll("[data-for]")) {
    const forClient = part.dataset.for === "client";
    part.hidden = forClient !== isClient(status);
  }
  setText("role", `role: ${status.role}`);
  setText("home", homeText(status));
  setText("clients", count(status.clients));
  setText("detour-count", count(detours.length));
  setText("relaying", plural(status.relaying, "pair"));
  byId("detour-list").hidden = detours.length === 0;
  fill("detours", detours.map(({ peer, via }) => row(cell("mono toned detour", peer.addr), cell("mono", via.addr))));
}

function homeText(status) {
  const { home } = status;
  if (!home) return "None";
  const time = roundTrip(status, home);
  return time ? `${home.addr} · ${time}` : home.addr;
}

function showStore(store) {
  setText("keys", count(store.keys));
  setText("medium", mediumText(store));
  setText("bytes", bytes(store.bytes));
  setText("backlog", count(store.backlog));
  setText("holding", holdingText(store));
  fill("no-majority", store.led.filter((led) => !led.majority).map(noMajorityItem));
}

function mediumText(store) {
  if (store.disk === "none") return "Holds no copies";
  const place = store.on_disk ? "On disk" : "In memory";
  return store.disk === "ok" ? place : `${place} (${store.disk})`;
}

const shareOf = ({ range }) => distance(range.from, range.to);

function holdingText(store) {
  if (store.migrating) return "The store of an older release has yet to migrate.";
  if (!store.id) return "No store is known. A new network gets one from “enecuum-chord store init”.";
  const share = store.held.reduce((sum, held) => sum + shareOf(held), 0);
  return `Store ${store.id}. This node holds ${plural(store.held.length, "range")}, with ${percent(share)} of the keys.`;
}

function noMajorityItem(led) {
  const awaited = led.waits_for?.map((peer) => peer.addr).join(", ") ?? "holders that no live node knows of";
  return faultItem("no majority", `${percent(shareOf(led))} of the keys wait for ${awaited}`);
}

function showTables(status) {
  const neighbours = status.successors.map((peer, i) => peerRow(status, "successor", `+${i + 1}`, peer));
  if (status.predecessor) neighbours.unshift(peerRow(status, "predecessor", "−1", status.predecessor));
  fill("neighbours", orElse(neighbours, noneRow(4)));
  fill("fingers", status.fingers.map((finger) => peerRow(status, "finger", finger.index, finger)));
}

function showLoad(status) {
  fill("queues", status.queues.map(queueRow));
  fill("drops", countRows(status.drops));
  fill("send-errors", countRows(status.send_errors));
}

function queueRow(queue) {
  const droppedClasses = queue.dropped > 0 ? "number toned broken" : "number";
  return row(cell("", queue.class), cell("number", count(queue.depth)), cell(droppedClasses, count(queue.dropped)));
}

// countRows has a row for each count above zero, the largest first.
function countRows(counts) {
  const seen = Object.entries(counts).filter(([, n]) => n > 0);
  seen.sort(([, a], [, b]) => b - a);
  const rows = seen.map(([name, n]) => row(cell("", name), cell("number", count(n))));
  return orElse(rows, noneRow(2));
}

export function showSurvey({ survey, surveyError, members }) {
  setText("survey", surveyError ? `No survey: ${surveyError}` : surveyText(survey));
  const broken = (survey?.broken ?? []).map(({ problem }) => faultItem("broken", problem.replace(/^broken link: /, "")));
  fill("broken", orElse(broken, html("li", "quiet", "None found")));
  const changes = members.changes.map(({ kind, peer, at }) => peerItem(kind, kind, peer, at.toLocaleTimeString("en-GB")));
  fill("changes", orElse(changes, html("li", "quiet", "None since this page was opened")));
}

function surveyText(survey) {
  if (!survey?.nodes.length) return "Surveying the ring…";
  const age = seconds(survey.age_ms + Date.now() - survey.receivedAt);
  const text = `Surveyed ${age} ago by asking ${plural(survey.asked, "node")}.`;
  return survey.complete ? text : `${text} The survey did not get round the ring.`;
}

export function showTrace({ status, trace, traceMessage }) {
  setText("note", trace?.note ?? "");
  setText("outcome", trace ? outcomeText(trace) : traceMessage);
  fill("path", (trace?.path ?? []).map((peer, i) => pathItem(status, peer, i)));
}

const outcomeText = (trace) => `Id ${shortId(trace.id)} belongs to ${trace.owner.addr}, ${plural(trace.hops, "hop")} away.`;

// pathItem names the node at an index of a trace's path.
function pathItem(status, peer, index) {
  if (index > 0) return peerItem("hop", `hop ${firstHop(status) + index}`, peer, shortId(peer.id));
  return peerItem("self", isClient(status) ? "home" : "start", peer, shortId(peer.id));
}
