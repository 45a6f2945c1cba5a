// Calls the node's API, with the token that this tab has been given.

const tokenKey = "enecuum-chord-token";
const patienceMs = 35_000;

export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;

export const setToken = (token) => sessionStorage.setItem(tokenKey, token.trim());

// A header is bytes, and the node compares them with the UTF-8 in its file.
const asBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

export async function get(path) {
  const headers = hasToken() ? { Authorization: `Bearer ${asBytes(sessionStorage.getItem(tokenKey))}` } : {};
  let response, body;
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

// poll runs step while the tab is visible, waiting as many milliseconds as it returns.
// The function that it returns ends the wait.
export function poll(step) {
  let timer, dueAt = 0, running = false;
  async function run() {
    clearTimeout(timer);
    if (running || document.hidden) return;
    if (performance.now() >= dueAt) {
      running = true;
      dueAt = await step().then((wait) => performance.now() + wait);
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
