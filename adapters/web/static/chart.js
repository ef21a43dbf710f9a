// Price, power and charge above one another. Slot i spans x = i to i + 1, so that a day of 23 or
// 25 hours needs no special case. Plotly reads markup in its text: no user's name goes in here.

import { amount, day } from "./format.js";

const PANELS = [
  { axis: "y", title: "Price, €/MWh", domain: [0.715, 0.95] },
  { axis: "y2", title: "Power, kW", domain: [0.335, 0.635] },
  { axis: "y3", title: "Charge, %", domain: [0, 0.255] },
];

export function drawChart(element, line, battery) {
  if (!window.Plotly) return;
  const style = getComputedStyle(element);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const traces = [
    steps(line.slots, "price_eur_per_mwh", "y", colour("price"), colour("price-wash")),
    measuredPower(line.slots, colour),
    steps(line.slots, "planned_power_kw", "y2", colour("planned"), colour("planned-wash")),
    ...traded(line.slots, colour("ink")),
    ...charge(line, battery, colour),
    tooltips(line.slots),
  ];
  const layout = {
    ...axes(line, battery, element.clientWidth, colour),
    ...marks(line, colour),
    margin: { l: 52, r: 6, t: 22, b: 26 },
    font: { family: style.fontFamily, size: 12, color: colour("faint") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    dragmode: false,
    hovermode: "closest",
    hoverlabel: {
      align: "left", bgcolor: colour("card"), bordercolor: colour("faint"), font: { color: colour("ink") },
    },
  };
  window.Plotly.react(element, traces.flat(), layout, { displayModeBar: false, responsive: true });
}

// A line that holds each slot's value, and breaks where that is unknown.
function steps(slots, key, yaxis, color, fillcolor) {
  const [x, y] = [[], []];
  slots.forEach((slot, index) => {
    x.push(index, index + 1);
    y.push(slot[key], slot[key]);
  });
  return [
    area(x, y, yaxis, fillcolor),
    { name: key, x, y, yaxis, mode: "lines", line: { color, width: 1.5 }, hoverinfo: "skip" },
  ];
}

// The market share's position and, until there is one, its bid.
function traded(slots, color) {
  return Object.entries({ position_power_kw: "solid", bid_power_kw: "dot" })
    .filter(([key]) => slots.some((slot) => slot[key] !== null))
    .map(([key, dash]) => ({ ...steps(slots, key, "y2", color)[1], line: { color, width: 1, dash } }));
}

// Plotly fills straight across a gap, so each known run is closed by hand.
function area(x, y, yaxis, fillcolor) {
  const points = x.flatMap((at, index) => {
    if (y[index] === null) return [];
    const opens = (y[index - 1] ?? null) === null ? [[at, 0]] : [];
    const closes = (y[index + 1] ?? null) === null ? [[at, 0]] : [];
    return [...opens, [at, y[index]], ...closes];
  });
  return {
    x: points.map((point) => point[0]),
    y: points.map((point) => point[1]),
    yaxis, mode: "none", fill: "tozeroy", fillcolor, hoverinfo: "skip",
  };
}

function measuredPower(slots, colour) {
  return {
    name: "measured_power_kw",
    type: "bar",
    x: slots.map((_, index) => index + 0.5),
    y: slots.map((slot) => slot.measured_power_kw),
    yaxis: "y2", width: 0.8, marker: { color: colour("measured") }, hoverinfo: "skip",
  };
}

// A slot's charge is that at its end. The two lines meet at the reading of this moment.
function charge({ slots, current, now }, battery, colour) {
  const ends = slots.map((_, index) => index + 1);
  const past = slots.slice(0, current).map((slot) => slot.measured_soc_percent);
  const ahead = slots.slice(current).map((slot) => slot.planned_soc_percent);
  // The slot just ended may not be booked yet.
  const booked = past.at(-1) === null ? current - 1 : current;
  const curve = (kind, x, y, line) => [
    area(x, y, "y3", colour(`${kind}-wash`)),
    {
      name: `${kind}_soc_percent`, x, y, yaxis: "y3", mode: "lines", hoverinfo: "skip",
      line: { color: colour(kind), ...line },
    },
  ];
  const soc = battery.soc_percent;
  return [
    curve("measured", [...ends.slice(0, booked), now], [...past.slice(0, booked), soc], { width: 2.5 }),
    curve("planned", [now, ...ends.slice(current)], [soc, ...ahead], { width: 1.5 }),
    {
      x: [now], y: [soc], yaxis: "y3", mode: "markers", hoverinfo: "skip", cliponaxis: false,
      marker: { size: 9, color: colour("measured") },
    },
  ];
}

// An unseen bar over all three panels carries each slot's tooltip.
function tooltips(slots) {
  const describe = (slot) =>
    [
      ["Price", slot.price_eur_per_mwh, "€/MWh", 2],
      ["Planned power", slot.planned_power_kw, "kW"],
      ["Measured power", slot.measured_power_kw, "kW"],
      ["Position", slot.position_power_kw, "kW"],
      ["Bid, first plan", slot.bid_power_kw, "kW"],
      ["Planned charge", slot.planned_soc_percent, "%"],
      ["Measured charge", slot.measured_soc_percent, "%"],
    ]
      .filter(([, value]) => value !== null)
      .map(([label, ...quantity]) => `<br>${label}: ${amount(...quantity)}`)
      .join("");
  return {
    type: "bar",
    x: slots.map((_, index) => index + 0.5),
    y: slots.map(() => 1),
    hovertext: slots.map((slot) => `<b>${slot.name}</b>${describe(slot)}`),
    yaxis: "y4", width: 1, marker: { color: "rgba(0,0,0,0)" }, hoverinfo: "text",
  };
}

function axes({ slots }, battery, width, colour) {
  const everyHours = width < 600 ? 12 : width < 900 ? 6 : 3;
  const ticks = slots
    .map((slot, index) => [index, slot.label])
    .filter(([, label]) => /^\d\d:00$/.test(label) && parseInt(label, 10) % everyHours === 0);
  const base = {
    fixedrange: true, gridcolor: colour("line"), zerolinecolor: colour("line"), ticklabelstandoff: 5,
  };
  const [price, power, soc] = PANELS.map(({ domain }) => ({ ...base, domain, tickformat: ",~f" }));
  const powers = slots.flatMap((slot) => [
    slot.planned_power_kw, slot.measured_power_kw, slot.position_power_kw, slot.bid_power_kw,
  ]);
  const peak = 1.1 * Math.max(battery.rated_power_kw / 20, ...powers.map(Math.abs));
  return {
    xaxis: {
      ...base, anchor: "y3", range: [0, slots.length], showgrid: false, zeroline: false,
      tickvals: ticks.map((tick) => tick[0]), ticktext: ticks.map((tick) => tick[1]), tickangle: 0,
    },
    yaxis: { ...price, rangemode: "tozero", nticks: 4 },
    yaxis2: { ...power, range: [-peak, peak], nticks: 5 },
    yaxis3: { ...soc, range: [0, 104], tickvals: [0, 50, 100] },
    yaxis4: { fixedrange: true, visible: false, range: [0, 1], domain: [0, 0.95] },
  };
}

function marks({ days, slots, now }, colour) {
  const midnight = days[0].slots.length;
  const tomorrow = (midnight + slots.length) / 2;
  const upright = (x, line) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 0.95, line });
  const note = (text, x, y, more) => ({
    text, x, y, yref: "paper", yanchor: "bottom", showarrow: false, ...more,
  });
  const strong = { font: { color: colour("ink") } };
  const unpriced = days[1].slots.every((slot) => slot.price_eur_per_mwh === null);
  return {
    shapes: [
      upright(midnight, { color: colour("faint"), width: 1, dash: "dot" }),
      upright(now, { color: colour("ink"), width: 1 }),
    ],
    annotations: [
      ...PANELS.map(({ title, domain }) => note(title, 0, domain[1], { xanchor: "left" })),
      note(`<b>${day(days[0].date)}</b>`, midnight / 2, 1, strong),
      note(`<b>${day(days[1].date)}</b>`, tomorrow, 1, strong),
      note("No prices yet", tomorrow, 0.81, { visible: unpriced, bgcolor: colour("card") }),
    ],
  };
}
