// Calls the node's API, with the token that this tab has been given.

const tokenKey = "enecuum-chord-token";
// patienceMs outlasts the 30 s that the node gives a trace, so that its own error arrives first.
const patienceMs = 35_000;

// Unauthorized says that the node wants a token, or another one.
export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;

export const setToken = (token) => sessionStorage.setItem(tokenKey, token.trim());

// asBytes spells text as one character for each byte of its UTF-8. A header is bytes,
// and the node compares them with the UTF-8 in its file.
const asBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

function authorization() {
  if (!hasToken()) return {};
  return { Authorization: `Bearer ${asBytes(sessionStorage.getItem(tokenKey))}` };
}

// get returns the JSON at a path. It throws Unauthorized, or an Error whose message is fit to show.
export async function get(path) {
  const headers = authorization();
  let response;
  let body;
  try {
    response = await fetch(path, { headers, signal: AbortSignal.timeout(patienceMs) });
    body = await response.json();
  } catch {
    throw new Error(response ? `HTTP ${response.status}, but not from a node` : "the node does not answer");
  }
  if (response.status === 401) throw new Unauthorized(body.error);
  if (!response.ok) throw new Error(body.error);
  return body;
}

// poll runs step again and again while the tab is visible. Each step returns how many milliseconds
// to wait before the next, and Infinity to pause. poll returns a function that ends the wait.
export function poll(step) {
  let timer;
  let dueAt = 0;
  let running = false;

  // run takes a step if one is due, and sets the timer for the next. A hidden tab is left with no timer.
  async function run() {
    clearTimeout(timer);
    if (running || document.hidden) return;
    if (performance.now() >= dueAt) {
      running = true;
      const waitMs = await step();
      dueAt = performance.now() + waitMs;
      running = false;
    }
    if (dueAt < Infinity) timer = setTimeout(run, dueAt - performance.now());
  }

  document.addEventListener("visibilitychange", run);
  run();
  return () => {
    dueAt = 0;
    run();
  };
}
