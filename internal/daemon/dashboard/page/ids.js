// Ids on the circle. They are 40 hex digits, so they compare as text.

// exactDigits is how many hex digits a number holds exactly: 52 bits.
const exactDigits = 13;

// place is an id's share of the way round from zero.
export const place = (id) => parseInt(id.slice(0, exactDigits), 16) / 16 ** exactDigits;

// distance is the share of the circle from one id on to another: all of it, if they are equal.
export const distance = (from, to) => (from === to ? 1 : (place(to) - place(from) + 1) % 1);

// gap is the shorter way between two ids.
export const gap = (a, b) => Math.min(distance(a, b), distance(b, a));

// between reports whether id lies on the way from one id on to another, and is neither of them.
export function between(id, from, to) {
  const passesZero = from >= to;
  if (passesZero) return from < id || id < to;
  return from < id && id < to;
}

// rangeStart is the id after which a node's range begins, or undefined if it owns none.
export function rangeStart(status) {
  if (status.state !== "member") return undefined;
  const alone = status.successors.length === 0;
  return alone ? status.id : status.predecessor?.id;
}
