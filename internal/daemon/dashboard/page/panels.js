// Fills the figures, lists and tables round the ring.

import { byId, fill, html, setText } from "./dom.js";
import { bytes, count, percent, plural, roundTrip, seconds } from "./format.js";
import { distance, rangeStart } from "./ids.js";
import { firstHop, isClient } from "./roles.js";

const shortId = (id) => id.slice(0, 8);

const row = (...cells) => html("tr", "", ...cells.map(([classes, text]) => html("td", classes, text)));

const peerRow = (status, role, place, peer) =>
  row([`toned ${role}`, place], ["mono", peer.addr], ["mono quiet", shortId(peer.id)], ["number", roundTrip(status, peer) || "–"]);

const peerItem = (role, word, peer, last) =>
  html("li", role, html("span", "toned", word), html("span", "mono", peer.addr), html("span", "mono quiet last", last));

const orElse = (items, placeholder) => (items.length > 0 ? items : [placeholder]);

const noRow = (columns) => row(["quiet", "None"], ...Array(columns - 1).fill(["", ""]));

export function showState(state) {
  setText("state", state);
  byId("state").className = `pill ${state}`;
  byId("state").hidden = false;
}

function countRows(counts) {
  const seen = Object.entries(counts).filter(([, n]) => n > 0).sort(([, a], [, b]) => b - a);
  return orElse(seen.map(([name, n]) => row(["", name], ["number", count(n)])), noRow(2));
}

function showRole(status) {
  const { home, detours } = status;
  for (const part of document.querySelectorAll("[data-for]")) part.hidden = (part.dataset.for === "client") !== isClient(status);
  setText("role", `role: ${status.role}`);
  setText("home", home ? [home.addr, roundTrip(status, home)].filter(Boolean).join(" · ") : "None");
  setText("clients", count(status.clients));
  setText("detour-count", count(detours.length));
  setText("relaying", plural(status.relaying, "pair"));
  byId("detour-list").hidden = detours.length === 0;
  fill("detours", detours.map(({ peer, via }) => row(["mono toned detour", peer.addr], ["mono", via.addr])));
}

function medium(store) {
  if (store.disk === "none") return "Holds no copies";
  const place = store.on_disk ? "On disk" : "In memory";
  return store.disk === "ok" ? place : `${place} (${store.disk})`;
}

const shareOf = ({ range }) => distance(range.from, range.to);

function holding(store) {
  if (store.migrating) return "The store of an older release has yet to migrate.";
  if (!store.id) return "No store is known. A new network gets one from “enecuum-chord store init”.";
  const share = store.held.reduce((sum, held) => sum + shareOf(held), 0);
  return `Store ${store.id}. This node holds ${plural(store.held.length, "range")}, with ${percent(share)} of the keys.`;
}

function noMajorityItem(led) {
  const awaited = led.waits_for?.map((peer) => peer.addr).join(", ") ?? "holders that no live node knows of";
  return html("li", "", html("span", "toned broken", "no majority"), html("span", "", `${percent(shareOf(led))} of the keys wait for ${awaited}`));
}

export function showStatus(status) {
  const { predecessor, successors, store } = status;
  const from = rangeStart(status);
  document.title = `${status.addr} · enecuum-chord`;
  setText("addr", status.addr);
  setText("id", status.id);
  setText("public-key", status.public_key ?? "");
  showRole(status);
  setText("share", from ? percent(distance(from, status.id)) : "–");
  setText("keys", count(store.keys));
  setText("medium", medium(store));
  setText("bytes", bytes(store.bytes));
  setText("backlog", count(store.backlog));
  setText("holding", holding(store));
  fill("no-majority", store.led.filter((led) => !led.majority).map(noMajorityItem));

  fill("neighbours", orElse([
    ...(predecessor ? [peerRow(status, "predecessor", "−1", predecessor)] : []),
    ...successors.map((peer, i) => peerRow(status, "successor", `+${i + 1}`, peer)),
  ], noRow(4)));
  fill("fingers", status.fingers.map((finger) => peerRow(status, "finger", finger.index, finger)));
  const dropped = (n) => [n > 0 ? "number toned broken" : "number", count(n)];
  fill("queues", status.queues.map((queue) => row(["", queue.class], ["number", count(queue.depth)], dropped(queue.dropped))));
  fill("drops", countRows(status.drops));
  fill("send-errors", countRows(status.send_errors));
}

function surveyLine(survey) {
  if (!survey?.nodes.length) return "Surveying the ring…";
  const age = seconds(survey.age_ms + Date.now() - survey.receivedAt);
  return `Surveyed ${age} ago by asking ${plural(survey.asked, "node")}.${survey.complete ? "" : " The survey did not get round the ring."}`;
}

export function showSurvey({ survey, surveyError, members }) {
  setText("survey", surveyError ? `No survey: ${surveyError}` : surveyLine(survey));
  const broken = (survey?.broken ?? []).map(({ problem }) =>
    html("li", "", html("span", "toned broken", "broken"), html("span", "", problem.replace(/^broken link: /, ""))));
  fill("broken", orElse(broken, html("li", "quiet", "None found")));
  const changes = members.changes.map(({ kind, peer, at }) => peerItem(kind, kind, peer, at.toLocaleTimeString("en-GB")));
  fill("changes", orElse(changes, html("li", "quiet", "None since this page was opened")));
}

export function showTrace({ status, trace, traceMessage }) {
  setText("note", trace?.note ?? "");
  setText("outcome", trace ? `Id ${shortId(trace.id)} belongs to ${trace.owner.addr}, ${plural(trace.hops, "hop")} away.` : traceMessage);
  const word = (i) => (i ? `hop ${firstHop(status) + i}` : isClient(status) ? "home" : "start");
  fill("path", (trace?.path ?? []).map((peer, i) => peerItem(i ? "hop" : "self", word(i), peer, shortId(peer.id))));
}
