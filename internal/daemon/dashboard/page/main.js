// Keeps the page up to date with its node.

import { get, hasToken, poll, setToken, Unauthorized } from "./api.js";
import { byId, setText } from "./dom.js";
import { Members } from "./members.js";
import { showState, showStatus, showSurvey, showTrace } from "./panels.js";
import { drawRing } from "./ring.js";

// The status costs the ring nothing. The node says when a new survey can be had.
const statusEveryMs = 1000;
const leastSurveyGapMs = 500;
const retryMs = 2000;

const view = { status: null, survey: null, surveyError: "", trace: null, traceMessage: "", members: new Members() };

function render() {
  if (!view.status) return;
  view.members.update(view.status, view.survey);
  showStatus(view.status);
  showSurvey(view);
  showTrace(view);
  drawRing(view);
}

function warn(text) {
  setText("alert", text);
  byId("alert").hidden = !text;
}

const tokenHint =
  "This node asks for the token in its api_token_file or, if it has none, in the token_file that its log names. It is kept until this tab closes.";

function askForToken() {
  warn("");
  setText("login-hint", hasToken() ? "The node refused that token." : tokenHint);
  byId("main").hidden = true;
  byId("login").hidden = false;
  byId("token").focus();
}

const refreshStatus = poll(async () => {
  try {
    view.status = await get("v1/status");
    byId("login").hidden = true;
    byId("main").hidden = false;
    byId("main").classList.remove("stale");
    showState(view.status.state);
    warn(view.status.problem ?? "");
    render();
    return statusEveryMs;
  } catch (error) {
    if (error instanceof Unauthorized) {
      askForToken();
      return Infinity;
    }
    byId("main").classList.add("stale");
    showState("unreachable");
    warn(`No status: ${error.message}. Trying again.`);
    return retryMs;
  }
});

const refreshSurvey = poll(async () => {
  try {
    view.survey = { ...(await get("v1/survey")), receivedAt: Date.now() };
    view.surveyError = "";
    render();
    return Math.max(view.survey.refresh_ms, leastSurveyGapMs);
  } catch (error) {
    if (error instanceof Unauthorized) return Infinity;
    view.surveyError = error.message;
    return retryMs;
  }
});

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  refreshStatus();
  refreshSurvey();
});

// Only the answer to the latest request is shown.
let traces = 0;

function setTrace(trace, traceMessage) {
  Object.assign(view, { trace, traceMessage });
  render();
}

byId("trace").addEventListener("submit", async (event) => {
  event.preventDefault();
  const turn = ++traces;
  setTrace(null, "Tracing…");
  const outcome = await get(`v1/trace?${new URLSearchParams({ key: byId("key").value })}`)
    .then((trace) => [trace, ""], (error) => [null, `No path: ${error.message}`]);
  if (turn === traces) setTrace(...outcome);
});

byId("trace").addEventListener("reset", () => {
  traces++;
  setTrace(null, "");
});
