// The parts of the page that tell of this moment.

import { byId, fact, fill, link, make, small, withCode } from "./dom.js";
import {
  UNKNOWN, ago, amount, capital, date, day, direction, euros, inZone, lineUp, moment, number,
} from "./format.js";
import { address, shareName } from "./place.js";

const FEEDS = {
  entsoe: "ENTSO-E", energy_charts: "Energy-Charts", open_meteo: "Open-Meteo", demo: "Prices",
};

export function showNow(share, status, timeline) {
  const community = status.communities.find(({ name }) => name === share);
  const ofShare = share === "market" ? ofMarket(status) : community && ofCommunity(community, status);
  fill("figures", ...(ofShare ? [...ofShare, state(status)] : !share && timeline ? ofBattery(status, timeline) : []));
  showTrading(share && share !== "market" ? null : status.trading, status.time);
  byId("site-parts").hidden = Boolean(share);
  showShares(status);
  showWear(status.wear);
  showInputs(status);
}

export function showHeader(status) {
  const { setpoint, battery } = status;
  const tags = [
    status.demo && (status.demo_ended ? "Demo: a simulated battery" : "Demo: a simulated battery on a fast clock"),
    status.read_only && "Read-only: no setpoints are sent",
    status.override && "Override in force",
    setpoint?.mode === "safe" && !status.demo_ended && "Safe mode",
  ];
  // A reason reads "Charging at 5 kW: the cause."
  const said = setpoint?.reason ?? "Idle: no setpoint has been chosen yet.";
  const reason = status.demo_ended
    ? "The demo has ended: its days, money and statements are under Day and Month."
    : inZone(said, status.timezone);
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
  showAlerts(status);
}

function showAlerts({ alerts, not_ready, loop_turning, timezone }) {
  const items = alerts.map(({ alert, message, advice }) => [
    make("p", "heading", make("b", "", ...withCode(inZone(message, timezone))), small(alert)),
    make("p", "", ...withCode(advice)),
  ]);
  if (!items.length && not_ready && loop_turning) items.push([`Not ready: ${not_ready}.`]);
  fill("alerts", ...items.map((parts) => make("li", "", ...parts)));
}

function ofBattery(status, timeline) {
  const { battery } = status;
  const prices = timeline.days[0].slots.map((slot) => slot.price_eur_per_mwh).filter((p) => p !== null);
  const range = `today ${number(Math.min(...prices))} to ${number(Math.max(...prices))}`;
  const [next, nextNote] = nextMove(status, lineUp(timeline));
  return [
    fact("Measured power", amount(battery.power_kw, "kW"), {
      note: battery.power_kw === null
        ? "no fresh telemetry"
        : `${direction(battery.power_kw)}, rated ${amount(battery.rated_power_kw, "kW")}`,
    }),
    fact("Price now, €/MWh", number(status.price_eur_per_mwh, 2), {
      note: prices.length ? range : "no prices for today",
    }),
    fact("Next in the plan", next, { note: nextNote }),
    state(status),
  ];
}

function state({ alerts, not_ready, override, setpoint, prices_until, demo_ended }) {
  const trouble =
    (document.body.dataset.state === "stale" && "Out of date") ||
    (alerts.length && `${alerts.length} alert${alerts.length > 1 ? "s" : ""}`) ||
    (not_ready && "Not ready");
  const held =
    (demo_ended && "Ended") ||
    (override && (override.mode === "pause" ? "Paused" : `Fixed at ${amount(override.power_kw, "kW")}`)) ||
    (setpoint?.mode === "safe" && "Safe mode");
  return fact("State", [held, trouble].filter(Boolean).join(" · ") || "All is well", {
    tone: trouble ? "bad" : held && "held",
    note: prices_until ? `prices until ${moment(prices_until)}` : "no prices for now",
  });
}

const since = ({ ledger_start }) => (ledger_start ? `Since ${date(ledger_start)}` : "So far");

const flow = ({ power_kw }, { read_only }) =>
  `${read_only ? "would be " : ""}${direction(power_kw)}` +
  (direction(power_kw) === "idle" ? "" : ` ${amount(Math.abs(power_kw), "kW")}`);

const holding = (share, status) =>
  fact("Stored", amount(share.stored_kwh, "kWh"), {
    note: `of ${amount(share.capacity_kwh, "kWh")}, ${flow(share, status)}`,
  });

function ofMarket(status) {
  const { market } = status;
  return [
    holding(market, status),
    market.pooled
      ? fact("In borrowed room", amount(market.borrowed_kwh, "kWh"), { note: "room that the communities leave idle" })
      : fact("Price now, €/MWh", number(status.price_eur_per_mwh, 2), { note: `strategy ${market.strategy}` }),
    fact(since(status), euros(market.profit_eur), { note: "profit" }),
  ];
}

function ofCommunity(own, status) {
  const { surplus_kw, forecast_error_mean_absolute_kw: error_kw } = own;
  return [
    holding(own, status),
    fact(surplus_kw < 0 ? "Shortfall now" : "Surplus now", amount(surplus_kw && Math.abs(surplus_kw), "kW", 1), {
      note: surplus_kw === null ? "no fresh meter reading" : error_kw !== null && `forecast off by ${amount(error_kw, "kW", 1)} on average`,
    }),
    fact(since(status), euros(own.savings_eur - own.rent_eur), { note: `saved, after ${euros(own.rent_eur)} of rent` }),
  ];
}

// The next stretch in which the battery does something else. Small flows, such as a community's
// on a large battery, would make that every other slot.
function nextMove({ override, setpoint, demo_ended }, { slots, current }) {
  if (demo_ended) return [UNKNOWN, "the demo has ended"];
  if (override) {
    return ["On hold", `until ${override.until ? moment(override.until) : "`stackwatt override auto`"}`];
  }
  if (setpoint?.mode === "safe") return ["On hold", "until safe mode ends"];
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

function showTrading(trading, time) {
  byId("trading").hidden = !trading;
  if (!trading) return;
  const { bid, days, position_kw, deviation_kw, deviation_today_kwh } = trading;
  const trades = ({ bought_kwh, sold_kwh }, eur) =>
    `buys ${amount(bought_kwh, "kWh")} and sells ${amount(sold_kwh, "kWh")}` +
    (eur === null ? "" : `, for ${euros(eur)}`);
  const bidFact = () =>
    fact(`Bid for ${day(bid.delivery_day)}`, `${bid.plans} plan${bid.plans > 1 ? "s" : ""}${bid.out ? "" : ", not out"}`, {
      tone: !bid.out && "bad",
      note:
        `${bid.plans > 1 ? "The first" : "It"} ${trades(bid, bid.forecast_income_eur)} at the forecast. ` +
        `The auction ${Date.parse(time) < Date.parse(bid.closes_at) ? "closes" : "closed"} ${moment(bid.closes_at)}.`,
    });
  const dayFact = (each) =>
    fact(`Position for ${day(each.delivery_day)}`, capital(each.source), {
      note: `${each.source === "none" ? "" : `It ${trades(each, each.income_eur)}. `}${each.reason && `${capital(each.reason)}.`}`,
    });
  fill(
    "trades",
    fact("Position now", amount(position_kw, "kW"), { note: "Positive buys." }),
    fact("Deviation now", amount(deviation_kw, "kW"), {
      note: deviation_today_kwh !== null && `${amount(deviation_today_kwh, "kWh")} so far today.`,
    }),
    ...days.map(dayFact),
    ...(bid ? [bidFact()] : []),
  );
}

function showShares(status) {
  const { market, communities, reconciliation_eur, connection_cost_eur, ledger_start, read_only } = status;
  const connection = connection_cost_eur
    ? `less ${euros(connection_cost_eur)} for the connection`
    : "before any charges for the connection";
  const row = (about, eur, note) =>
    make("li", "", make("div", "", ...about), make("div", "money", euros(eur), small(note)));
  const booked = ledger_start ? `earnings since ${date(ledger_start)}` : "nothing is booked yet";
  fill("since", read_only ? "nothing is earned while read-only" : booked);
  fill(
    "shares",
    row(aboutShare("market", market, status), market.profit_eur, "profit"),
    ...communities.map((each) =>
      row(
        aboutShare(each.name, each, status),
        each.savings_eur,
        `saved, ${euros(each.savings_eur - each.rent_eur)} after rent`,
      ),
    ),
    row(
      [make("b", "", "Owner"), small(`Profit, rents and ${euros(reconciliation_eur)} of reconciliation, ${connection}`)],
      status.owner_net_eur,
      "in all",
    ),
  );
}

function aboutShare(name, share, status) {
  const { strategy, capacity_kwh, stored_kwh, pooled, borrowed_kwh } = share;
  const level = make("div");
  level.style.width = `${capacity_kwh ? Math.round((100 * stored_kwh) / capacity_kwh) : 0}%`;
  const own = `${number(borrowed_kwh ? capacity_kwh : stored_kwh)} of ${amount(capacity_kwh, "kWh")}`;
  const stored = pooled && stored_kwh !== null ? `${own}, and ${amount(borrowed_kwh, "kWh")} in borrowed room` : own;
  return [
    make("div", "heading", make("b", "", link(address({ share: name }), shareName(name))), small(pooled ? `${strategy}, pooled` : strategy)),
    make("div", "gauge", level),
    small(`${stored} · ${flow(share, status)}`),
  ];
}

function showWear(wear) {
  fill(
    "wear",
    fact("Cycles today", `${number(wear.cycles_today, 2)} of ${wear.max_cycles_per_day ?? "any"}`),
    fact("Cycles in all", number(wear.cycles, 1)),
    fact("Battery life used", amount(wear.life_used * 100, "%", wear.life_used < 0.01 ? 3 : 1)),
    fact("Life at this rate", amount(wear.implied_life_years, "years", 1)),
    fact("Health", amount(wear.soh_percent, "%", 1)),
  );
}

function showInputs({ time, broker_connected, battery, communities, feeds }) {
  fill(
    "inputs",
    fact("Broker", broker_connected ? "connected" : "not connected", { tone: !broker_connected && "bad" }),
    fact("Battery", ago(battery.telemetry_at, time), { tone: battery.power_kw === null && "bad" }),
    ...communities.map(({ name, meter_at, surplus_kw }) =>
      fact(`Meter of ${name}`, ago(meter_at, time), { tone: surplus_kw === null && "bad" }),
    ),
    ...feeds.map(({ name, success_at }) =>
      fact(FEEDS[name] ?? name, ago(success_at, time), { tone: success_at === null && "bad" }),
    ),
  );
}
