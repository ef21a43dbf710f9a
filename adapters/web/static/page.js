// Keeps the page current, and says so when it cannot.

import { byId, fill } from "./dom.js";
import { moment } from "./format.js";
import { place, query } from "./place.js";
import { show } from "./view.js";

const EVERY_MS = 3000;
const EVERY_MS_IN_DEMO = 1000;
const PATIENCE_MS = 5000;

let last = null;
let timer = null;
let asked = 0;

async function get(name) {
  const options = { cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) };
  const reply = await fetch(`api/v1/${name}`, options);
  const body = await reply.json();
  if (!reply.ok) throw new Error(typeof body.detail === "string" ? body.detail : "there is no such day");
  return body;
}

// A ledger that fails must not hide the status, which may say why.
async function load(here) {
  const { share, date, month } = here;
  const live = get("status");
  const parts = Promise.allSettled([
    month ? null : get(`timeline?${query({ date, share })}`),
    date || month ? get(`money?${query({ date, month })}`) : live.then(({ time }) => get(`money?date=${time.slice(0, 10)}`)),
  ]);
  const [status, settled] = await Promise.all([live, parts]);
  const [timeline, money] = settled.map((part) => part.value ?? null);
  const { reason } = settled.find((part) => part.reason) ?? {};
  const refusal = reason && (reason.name === "Error" ? reason.message : "the ledger did not answer");
  return { here, status, timeline, money, refusal };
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
  if (last) show(last);
}

async function refresh() {
  const turn = ++asked;
  let problem = "";
  try {
    const loaded = await load(place());
    if (turn !== asked) return;
    last = loaded;
    if (!last.status.loop_turning) {
      problem = "The control loop is stuck: no setpoints go out. Look for a hung disk or a starved host, then restart the daemon.";
    }
  } catch {
    if (turn !== asked) return;
    problem = last ? "Stackwatt does not answer." : "Waiting for Stackwatt…";
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, last && !last.status.demo ? EVERY_MS : EVERY_MS_IN_DEMO);
  mark(problem);
  if (!document.hidden) redraw();
}

addEventListener("resize", redraw);
addEventListener("hashchange", refresh);
// A phone stops the timers of a page that is out of sight.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
