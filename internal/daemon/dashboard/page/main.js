// Keeps the page up to date with its node.

import { get, hasToken, poll, setToken, Unauthorized } from "./api.js";
import { drawCloseUp } from "./closeup.js";
import { byId, setText } from "./dom.js";
import { Members } from "./members.js";
import { showState, showStatus, showSurvey, showTrace } from "./panels.js";
import { drawRing } from "./ring.js";

// The status costs the ring nothing. The node says when a new survey can be had.
const statusEveryMs = 1000;
const leastSurveyGapMs = 500;
const retryMs = 2000;

// view is all that the page shows. Each reply changes a part of it, and then renders the whole.
const view = {
  status: null,
  survey: null,
  surveyError: "",
  trace: null,
  // traceMessage stands in for a trace that is under way, or has failed.
  traceMessage: "",
  members: new Members(),
};

function render() {
  if (!view.status) return;
  view.members.update(view.status, view.survey);
  showStatus(view.status);
  showSurvey(view);
  showTrace(view);
  drawRing(view);
  drawCloseUp(view.status);
}

// warn shows a text at the top of the page, or none if it is empty.
function warn(text) {
  setText("alert", text);
  byId("alert").hidden = !text;
}

const tokenHint =
  "This node asks for the token in its api_token_file or, if it has none, in the token_file that its log names. " +
  "It is kept until this tab closes.";

function askForToken() {
  warn("");
  setText("login-hint", hasToken() ? "The node refused that token." : tokenHint);
  byId("main").hidden = true;
  byId("login").hidden = false;
  byId("token").focus();
}

// Both polls pause once the node asks for a token, and the login form sets them going again.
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
    const survey = await get("v1/survey");
    view.survey = { ...survey, receivedAt: Date.now() };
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

// latestTurn numbers the uses of the trace form. An answer is shown only if there has been none since its request.
let latestTurn = 0;

function setTrace(trace, traceMessage) {
  view.trace = trace;
  view.traceMessage = traceMessage;
  render();
}

// traceKey returns a key's trace, or else null and a message that says why there is none.
async function traceKey(key) {
  try {
    return { trace: await get(`v1/trace?${new URLSearchParams({ key })}`), message: "" };
  } catch (error) {
    return { trace: null, message: `No path: ${error.message}` };
  }
}

byId("trace").addEventListener("submit", async (event) => {
  event.preventDefault();
  latestTurn++;
  const turn = latestTurn;
  setTrace(null, "Tracing…");
  const { trace, message } = await traceKey(byId("key").value);
  if (turn === latestTurn) setTrace(trace, message);
});

byId("trace").addEventListener("reset", () => {
  latestTurn++;
  setTrace(null, "");
});
