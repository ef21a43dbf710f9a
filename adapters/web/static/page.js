// Keeps the page current, and says so when it cannot.

import { moment } from "./format.js";
import { byId, fill, show } from "./view.js";

const EVERY_MS = 3000;
const EVERY_MS_IN_DEMO = 1000;
const PATIENCE_MS = 5000;

let last = null;
let timer = null;

async function get(name) {
  const options = { cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) };
  const reply = await fetch(`api/v1/${name}`, options);
  if (!reply.ok) throw new Error(`${name}: HTTP ${reply.status}`);
  return reply.json();
}

function mark(problem) {
  const status = last?.status;
  document.body.dataset.state = !last ? "starting" : problem ? "stale" : "live";
  byId("stale").hidden = !problem;
  fill("stale", problem && last ? `${problem} This page shows ${moment(status.time)}.` : problem);
  const sign = problem || status.alerts.length ? "⚠ " : "";
  document.title = `${sign}${last ? `${status.site} · ` : ""}Stackwatt`;
}

function redraw() {
  if (last) show(last.status, last.timeline);
}

async function refresh() {
  let problem = "";
  try {
    const [status, timeline] = await Promise.all([get("status"), get("timeline")]);
    last = { status, timeline };
    if (!status.loop_turning) {
      problem = "The control loop is stuck: no setpoints go out. See docs/failures.md#loop_stuck.";
    }
  } catch {
    problem = last ? "Stackwatt does not answer." : "Waiting for Stackwatt…";
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, last && !last.status.demo ? EVERY_MS : EVERY_MS_IN_DEMO);
  mark(problem);
  if (!document.hidden) redraw();
}

byId("plotly").addEventListener("load", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
// A phone stops the timers of a page that is out of sight.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
