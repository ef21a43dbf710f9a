// Puts the API's replies on the page. All text goes in as text nodes, never as markup.

import { drawChart } from "./chart.js";
import {
  UNKNOWN, ago, amount, capital, date, day, direction, euros, inZone, lineUp, moment, number,
} from "./format.js";

const FEEDS = {
  entsoe: "ENTSO-E", energy_charts: "Energy-Charts", open_meteo: "Open-Meteo", demo: "Prices",
};

export const byId = (id) => document.getElementById(id);

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

// What has not changed is left alone, for the sake of selections and screen readers.
export function fill(id, ...children) {
  const [shown, wanted] = [byId(id), make("div", "", ...children)];
  if (shown.innerHTML !== wanted.innerHTML) shown.replaceChildren(...wanted.childNodes);
}

const small = (text) => make("small", "", text);

const fact = (label, value, { note, bad } = {}) =>
  make("div", "", make("dt", "", label), make("dd", bad ? "bad" : "", value, note ? small(note) : ""));

export function show(status, timeline) {
  const line = lineUp(timeline);
  showHeader(status);
  showAlerts(status);
  showFigures(status, line);
  showTrading(status.trading);
  showShares(status);
  showWear(status.wear);
  showInputs(status);
  showSlots(line);
  drawChart(byId("chart"), line, status.battery);
}

function showHeader(status) {
  const { setpoint, battery } = status;
  const tags = [
    status.demo && "Demo: a simulated battery on a fast clock",
    status.read_only && "Read-only: no setpoints are sent",
    status.override && "Override in force",
    setpoint?.mode === "safe" && "Safe mode",
  ];
  // A reason reads "Charging at 5 kW: the cause."
  const reason = inZone(setpoint?.reason ?? "Idle: no setpoint has been chosen yet.", status.timezone);
  const [doing, ...cause] = reason.split(": ");
  const why = cause.join(": ");
  const startsWithName = status.communities.some(({ name }) => why.startsWith(`${name} `));
  fill("site", status.site);
  fill("tags", ...tags.filter(Boolean).map((tag) => make("span", "", tag)));
  fill("clock", `${moment(status.time)} · ${status.timezone}`);
  fill("doing", status.read_only ? `Would be ${doing[0].toLowerCase()}${doing.slice(1)}` : doing);
  fill("why", startsWithName ? why : capital(why));
  fill("soc", battery.soc_percent === null ? "unknown" : amount(battery.soc_percent, "%"));
  byId("level").style.width = `${Math.min(100, battery.soc_percent ?? 0)}%`;
}

function showAlerts({ alerts, not_ready, loop_turning, timezone }) {
  const items = alerts.map(({ alert, message }) => [
    inZone(message, timezone),
    small(`What to do: docs/failures.md#${alert}`),
  ]);
  if (!items.length && not_ready && loop_turning) items.push([`Not ready: ${not_ready}.`]);
  fill("alerts", ...items.map((parts) => make("li", "", ...parts)));
}

function showFigures(status, line) {
  const { battery, alerts } = status;
  const prices = line.days[0].slots.map((slot) => slot.price_eur_per_mwh).filter((p) => p !== null);
  const range = `today ${number(Math.min(...prices))} to ${number(Math.max(...prices))}`;
  const [next, nextNote] = nextMove(line);
  const trouble =
    (document.body.dataset.state === "stale" && "Out of date") ||
    (alerts.length && `${alerts.length} alert${alerts.length > 1 ? "s" : ""}`) ||
    (status.not_ready && "Not ready");
  fill(
    "figures",
    fact("Measured power", amount(battery.power_kw, "kW"), {
      note: battery.power_kw === null
        ? "no fresh telemetry"
        : `${direction(battery.power_kw)}, rated ${amount(battery.rated_power_kw, "kW")}`,
    }),
    fact("Price now, €/MWh", number(status.price_eur_per_mwh, 2), {
      note: prices.length ? range : "no prices for today",
    }),
    fact("Next in the plan", next, { note: nextNote }),
    fact("State", trouble || "All is well", {
      bad: trouble,
      note: status.prices_until ? `prices until ${moment(status.prices_until)}` : "no prices for now",
    }),
  );
}

// The next stretch in which the battery does something else. Small flows, such as a community's
// on a large battery, would make that every other slot.
function nextMove({ slots, current }) {
  const ahead = slots.slice(current).filter((slot) => slot.planned_power_kw !== null);
  if (!ahead.length) return [UNKNOWN, "there is no plan"];
  const peakKw = Math.max(...ahead.map((slot) => Math.abs(slot.planned_power_kw)));
  const move = ({ planned_power_kw: kw }) => (Math.abs(kw) < peakKw / 10 ? "idle" : direction(kw));
  const next = ahead.find(
    (slot, index) => index > 0 && move(slot) !== "idle" && move(slot) !== move(ahead[index - 1]),
  );
  if (!next) return ["No new move", `the plan ends ${moment(ahead.at(-1).end)}`];
  const powerKw = next.planned_power_kw;
  const day = next.start.slice(0, 10) === slots[current].start.slice(0, 10) ? "today" : "tomorrow";
  return [
    `${powerKw > 0 ? "Charge" : "Discharge"} at ${next.label}`,
    `${day}, ${amount(Math.abs(powerKw), "kW")}`,
  ];
}

function showTrading(trading) {
  byId("trading").hidden = !trading;
  byId("position-key").hidden = !(trading?.bid || trading?.days.length);
  if (!trading) return;
  const { bid, days, position_kw, deviation_kw, deviation_today_kwh } = trading;
  const trades = ({ bought_kwh, sold_kwh }, eur) =>
    `buys ${amount(bought_kwh, "kWh")}, sells ${amount(sold_kwh, "kWh")}` +
    (eur === null ? "" : `, for ${euros(eur)}`);
  const bidFact = () =>
    fact(`Bid for ${day(bid.delivery_day)}`, `${bid.plans} plan${bid.plans > 1 ? "s" : ""}${bid.out ? "" : ", not out"}`, {
      bad: !bid.out,
      note: `the first ${trades(bid, bid.forecast_income_eur)} at the forecast`,
    });
  const dayFact = (each) =>
    fact(`Position for ${day(each.delivery_day)}`, each.source === "none" ? "none" : `${each.source}: ${trades(each, each.income_eur)}`, {
      note: each.reason,
    });
  fill(
    "trades",
    ...(bid ? [bidFact()] : []),
    ...days.map(dayFact),
    fact("Position now", amount(position_kw, "kW"), { note: "positive buys" }),
    fact("Deviation now", amount(deviation_kw, "kW"), {
      note: `${amount(deviation_today_kwh, "kWh")} so far today`,
    }),
  );
}

function showShares(status) {
  const { market, communities, reconciliation_eur, connection_cost_eur, ledger_start, read_only } = status;
  const connection = connection_cost_eur
    ? `less ${euros(connection_cost_eur)} for the connection`
    : "before any charges for the connection";
  const row = (about, eur, note) =>
    make("li", "", make("div", "", ...about), make("div", "money", euros(eur), small(note)));
  const since = ledger_start ? `earnings since ${date(ledger_start)}` : "nothing is booked yet";
  fill("since", read_only ? "nothing is earned while read-only" : since);
  fill(
    "shares",
    row(aboutShare("Market", market, read_only), market.profit_eur, "profit"),
    ...communities.map((each) =>
      row(
        aboutShare(each.name, each, read_only),
        each.savings_eur,
        `saved, ${euros(each.savings_eur - each.rent_eur)} after rent`,
      ),
    ),
    row(
      [make("b", "", "Owner"), small(`Profit, rents and ${euros(reconciliation_eur)} of drift, ${connection}`)],
      status.owner_net_eur,
      "in all",
    ),
  );
}

function aboutShare(name, share, readOnly) {
  const { strategy, capacity_kwh, stored_kwh, power_kw, pooled, borrowed_kwh } = share;
  const level = make("div");
  level.style.width = `${capacity_kwh ? Math.round((100 * stored_kwh) / capacity_kwh) : 0}%`;
  const own = `${number(borrowed_kwh ? capacity_kwh : stored_kwh)} of ${amount(capacity_kwh, "kWh")}`;
  const stored = pooled ? `${own}, and ${amount(borrowed_kwh, "kWh")} in borrowed room` : own;
  const doing = direction(power_kw);
  const flow = doing === "idle" ? doing : `${doing} ${amount(Math.abs(power_kw), "kW")}`;
  return [
    make("div", "heading", make("b", "", name), small(pooled ? `${strategy}, pooled` : strategy)),
    make("div", "gauge", level),
    small(`${stored} · ${readOnly ? "would be " : ""}${flow}`),
  ];
}

function showWear(wear) {
  fill(
    "wear",
    fact("Cycles today", `${number(wear.cycles_today, 2)} of ${wear.max_cycles_per_day ?? "any"}`),
    fact("Cycles in all", number(wear.cycles, 1)),
    fact("Life used", amount(wear.life_used * 100, "%", wear.life_used < 0.01 ? 3 : 1)),
    fact("Life at this rate", amount(wear.implied_life_years, "years", 1)),
    fact("Health", amount(wear.soh_percent, "%", 1)),
  );
}

function showInputs({ time, broker_connected, battery, communities, feeds }) {
  fill(
    "inputs",
    fact("Broker", broker_connected ? "connected" : "not connected", { bad: !broker_connected }),
    fact("Battery", ago(battery.telemetry_at, time), { bad: battery.power_kw === null }),
    ...communities.map(({ name, meter_at, surplus_kw }) =>
      fact(`Meter of ${name}`, ago(meter_at, time), { bad: surplus_kw === null }),
    ),
    ...feeds.map(({ name, success_at }) =>
      fact(FEEDS[name] ?? name, ago(success_at, time), { bad: success_at === null }),
    ),
  );
}

function showSlots({ slots, current }) {
  const cells = (slot) => [
    slot.name,
    number(slot.price_eur_per_mwh, 2),
    number(slot.planned_power_kw),
    number(slot.measured_power_kw),
    number(slot.planned_soc_percent, 1),
    number(slot.measured_soc_percent, 1),
  ];
  const row = (slot, index) =>
    make("tr", index === current ? "current" : "", ...cells(slot).map((text) => make("td", "", text)));
  fill("slot-rows", ...slots.map(row));
}
