// What the chart shows in each view: its rows, and its panels on their own scales.

import { day, known, lineUp, number } from "./format.js";
import { address } from "./place.js";

const measured = (key, name, more) => ({ key, name, label: "Measured", tone: "measured", ...more });
const planned = (key, name, more) => ({ key, name, label: "Planned", tone: "planned", ...more });
const ink = (key, label, dash) => ({ key, label, draw: "steps", tone: "ink", width: 1, dash });

const PRICE = {
  title: "Price", unit: "€/MWh", digits: 2,
  series: [{ key: "price_eur_per_mwh", label: "Price", draw: "steps", tone: "price", wash: true }],
};
const POWER = [
  measured("measured_power_kw", "Measured power", { draw: "bars" }),
  planned("planned_power_kw", "Planned power", { draw: "steps", wash: true }),
];
const TRADED = [ink("position_power_kw", "Position"), ink("bid_power_kw", "Bid, first plan", "dot")];

const levels = (key, noun, atNow) => [
  measured(`measured_${key}`, `Measured ${noun}`, { draw: "level", wash: true, atNow, width: 2.5 }),
  planned(`planned_${key}`, `Planned ${noun}`, { draw: "level", wash: true, atNow, width: 1.5, ahead: true }),
];
const soFar = (key, label, tone, more) => ({ key, label, tone, draw: "level", from: 0, ...more });

export function dayStory(here, status, timeline) {
  const priced = hasMuchOf(timeline.days[1], "price_eur_per_mwh");
  const traded = here.share === "market" && TRADED.some(({ key }) => hasMuchOf(timeline.days[1], key));
  const days = timeline.days.slice(0, !here.date && (priced || traded) ? 2 : 1);
  const { slots, current, now } = lineUp({ ...timeline, days });
  const own = here.share === "market" ? status.market : status.communities.find(({ name }) => name === here.share);
  const rows = slots.map((slot) => ({ ...slot, ...slot.share }));
  for (const row of rows) {
    row.remark = row.doubt && `Doubted: ${row.doubt}`;
    if (row.planned_stored_kwh !== null) row.capacity_kwh ??= own?.capacity_kwh;
  }
  addRunningBills(rows);
  const held = dropPlanUnderOverride(rows, status);
  const panels = !here.share ? ofBattery(status) : here.share === "market" ? ofMarket(own, rows) : ofCommunity(own);
  const midnight = days[0].slots.length;
  const hours = (slot) => (/^\d\d:00$/.test(slot.label) ? parseInt(slot.label, 10) : NaN);
  const doubted = runs(rows, (row) => row.doubt);
  return {
    rows, panels, current, now,
    shaded: [...doubted, ...held],
    dividers: days[1] ? [midnight] : [],
    captions: here.date ? [] : days.map((each, index) => [index * midnight + each.slots.length / 2, day(each.date)]),
    ticks(room) {
      const every = [2, 3, 6].find((each) => (24 * days.length) / each <= room) ?? 12;
      return rows.flatMap((row, index) => (hours(row) % every === 0 ? [[index, row.label]] : []));
    },
    notes: [
      !here.date && !priced && "No prices for tomorrow yet.",
      held.length && "Shaded: an override holds the battery, so no plan is shown.",
      doubted.length && "Shaded: a signal was doubted.",
    ],
  };
}

// East of Central Europe, today's auction also prices tomorrow's first hour.
const hasMuchOf = ({ slots }, key) => slots.filter((slot) => slot[key] !== null).length > slots.length / 4;

function addRunningBills(rows) {
  let [without, withShare] = [0, 0];
  for (const row of rows.slice(0, rows.findLastIndex((each) => known(each.bill_eur)) + 1)) {
    row.without_eur = without += row.bill_without_battery_eur ?? 0;
    row.with_eur = withShare += row.bill_eur ?? 0;
    row.profit_eur = without - withShare;
  }
}

// The plan is made as if the battery were free, and is made afresh when the override ends.
function dropPlanUnderOverride(rows, { override, time }) {
  if (!override) return [];
  const ahead = (row) => Date.parse(row.end) > Date.parse(time);
  const keys = ["planned_power_kw", "planned_soc_percent", "planned_stored_kwh", "low_kw", "high_kw", "borrowed_kwh"];
  for (const row of rows.filter(ahead)) for (const key of keys) row[key] = null;
  return runs(rows, (row) => ahead(row) && !(Date.parse(row.start) >= Date.parse(override.until)));
}

function runs(rows, holds) {
  const found = [];
  rows.forEach((row, index) => {
    if (!holds(row)) return;
    if (found.at(-1)?.[1] === index) found.at(-1)[1] += 1;
    else found.push([index, index + 1]);
  });
  return found;
}

const ofBattery = ({ battery }) => [
  PRICE,
  { title: "Power", unit: "kW", signed: true, least: battery.rated_power_kw / 20, series: [...POWER, ...TRADED] },
  {
    title: "Charge", unit: "%", digits: 1, least: 100, ticks: [0, 50, 100],
    series: levels("soc_percent", "charge", battery.soc_percent),
  },
];

const stored = (own) => ({
  title: "Stored", unit: "kWh", digits: 1,
  series: [...levels("stored_kwh", "store", own?.stored_kwh), ink("capacity_kwh", "Capacity", "dot")],
});

function ofMarket(own, rows) {
  const any = (key) => rows.some((row) => Math.abs(row[key]) >= 0.05);
  const borrowed = { key: "borrowed_kwh", label: "In borrowed room", draw: "bars", tone: "price" };
  const deviation = { key: "deviation_kwh", label: "Deviation", draw: "bars", tone: "bad" };
  return [
    PRICE,
    { title: "Power", unit: "kW", signed: true, least: own.capacity_kwh / 40, series: [...POWER, ...TRADED] },
    any("deviation_kwh") && {
      title: "Deviation from the position", unit: "kWh", digits: 1, signed: true, least: own.capacity_kwh / 400, series: [deviation],
    },
    stored(own),
    any("borrowed_kwh") && { title: "Of that, in borrowed room", unit: "kWh", digits: 1, series: [borrowed] },
    { title: "Profit so far", unit: "€", digits: 2, series: [soFar("profit_eur", "Profit so far", "measured", { wash: true })] },
  ].filter(Boolean);
}

const ofCommunity = (own) => [
  {
    title: "Generation less demand", unit: "kW", digits: 1, signed: true,
    series: [
      measured("measured_surplus_kw", "Meter", { label: "Meter", draw: "bars" }),
      planned("forecast_surplus_kw", "Forecast", { label: "Forecast", draw: "steps" }),
    ],
  },
  {
    title: "The share's power", unit: "kW", digits: 1, signed: true,
    series: [
      { key: "low_kw", upTo: "high_kw", label: "Band", draw: "band", tone: "planned" },
      POWER[0],
      { ...POWER[1], wash: false },
    ],
  },
  stored(own),
  {
    title: "Bill so far", unit: "€", digits: 2,
    series: [soFar("without_eur", "Without the share", "price"), soFar("with_eur", "With the share", "measured")],
  },
];

const bars = (key, label, tone, more) => ({ key, label, tone, draw: "bars", ...more });
const pair = ([leftKey, leftLabel, leftTone], [rightKey, rightLabel, rightTone]) => [
  bars(leftKey, leftLabel, leftTone, { width: 0.4, at: 0.3 }),
  bars(rightKey, rightLabel, rightTone, { width: 0.4, at: 0.7 }),
];
const inEuros = (title, series) => ({ title, unit: "€", digits: 2, series });

export function monthStory({ share }, money) {
  const rows = money.days.map(({ date, total }) => {
    const community = total?.communities.find(({ name }) => name === share);
    const figures = !share ? [total?.owner, total?.battery] : share === "market" ? [total?.owner, total?.market] : [community, community?.share];
    const flaws = [[total?.unknown_slots, "lack telemetry"], [total?.doubted_slots, "doubted"]];
    return {
      ...figures[0], ...figures[1],
      name: day(date),
      href: total && address({ date, month: null }),
      remark: flaws.filter(([count]) => count).map(([count, what]) => `${number(count)} of its slots ${what}`).join(", "),
    };
  });
  const earned = !share
    ? [inEuros("The owner's total", [bars("net_gain_eur", "The owner's total", "measured")])]
    : share === "market"
      ? [inEuros("Profit", [bars("market_profit_eur", "Profit", "measured")])]
      : [
        inEuros("Bill", pair(["bill_without_battery_eur", "Without the share", "price"], ["bill_eur", "With the share", "measured"])),
        inEuros("Saved after rent", [bars("net_gain_eur", "Saved after rent", "measured")]),
      ];
  const shaded = runs(rows, (row) => row.remark);
  return {
    rows, shaded,
    panels: [
      ...earned,
      { title: "Energy", unit: "kWh", series: pair(["charged_kwh", "In", "planned"], ["discharged_kwh", "Out", "measured"]) },
      { title: "Use", unit: "cycles", digits: 2, series: [bars("cycles", "Use", "planned")] },
    ],
    current: null, now: null, dividers: [], captions: [],
    ticks: (room) => rows.flatMap((_, index) => (index % (room > 12 ? 1 : 5) ? [] : [[index + 0.5, `${index + 1}`]])),
    notes: [shaded.length && "Shaded: telemetry was missing or doubted."],
  };
}
