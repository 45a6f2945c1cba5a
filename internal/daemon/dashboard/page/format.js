// Figures as text.

export const count = (n) => n.toLocaleString("en");

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (share) => `${Number((100 * share).toPrecision(share < 0.1 ? 2 : 3))}%`;

export const seconds = (ms) => `${Math.max(0, Math.round(ms / 1000))} s`;

export function bytes(n) {
  const step = Math.min(Math.floor(Math.log2(Math.max(n, 1)) / 10), 4);
  const size = n / 1024 ** step;
  return `${size.toFixed(step > 0 && size < 10 ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB"][step]}`;
}

// roundTrip is empty for a peer that has not been measured.
export function roundTrip(status, peer) {
  const ms = status.round_trips_ms?.[peer.addr];
  return ms === undefined ? "" : `${ms.toFixed(ms < 1 ? 2 : ms < 10 ? 1 : 0)} ms`;
}
