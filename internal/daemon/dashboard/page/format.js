// Figures as text.

export const count = (n) => n.toLocaleString("en");

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

// percent shows a share of 1 with three significant digits, or two if it is below 10%.
export function percent(share) {
  const digits = share < 0.1 ? 2 : 3;
  return `${Number((100 * share).toPrecision(digits))}%`;
}

export const seconds = (ms) => `${Math.max(0, Math.round(ms / 1000))} s`;

const byteUnits = ["B", "KiB", "MiB", "GiB", "TiB"];

export function bytes(n) {
  let size = n;
  let unit = 0;
  while (size >= 1024 && unit < byteUnits.length - 1) {
    size /= 1024;
    unit++;
  }
  const decimals = unit > 0 && size < 10 ? 1 : 0;
  return `${size.toFixed(decimals)} ${byteUnits[unit]}`;
}

// roundTrip is empty for a peer that has not been measured.
export function roundTrip(status, peer) {
  const ms = status.round_trips_ms?.[peer.addr];
  if (ms === undefined) return "";
  if (ms < 1) return `${ms.toFixed(2)} ms`;
  if (ms < 10) return `${ms.toFixed(1)} ms`;
  return `${ms.toFixed(0)} ms`;
}
