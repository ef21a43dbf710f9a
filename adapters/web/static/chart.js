// Draws a story's panels above one another. Row i spans x = i to i + 1, so that a day of 23 or 25
// hours needs no special case. It is plain SVG, because Plotly takes over a second to load.

import { byId, fill, make } from "./dom.js";
import { known, number } from "./format.js";
import { describe, present } from "./table.js";

const PANEL_PX = 96;
const LEFT_PX = 52;
const RIGHT_PX = 6;
const LABEL_PX = 62;
const TIP_GAP_PX = 14;

let shown = null;
let pointer = null;

export function drawChart(story) {
  const { rows, panels, captions, ticks } = story;
  const width = byId("chart").clientWidth - LEFT_PX - RIGHT_PX;
  const x = (at) => LEFT_PX + (at / rows.length) * width;
  const labels = (className, list) =>
    svg("svg", { class: className, height: 22 }, ...list.map(([at, text]) => svg("text", { x: x(at), y: 15 }, text)));
  fill(
    "panels",
    captions.length ? labels("captions", captions) : "",
    ...panels.flatMap((panel) => [legend(panel, rows), drawPanel(panel, story, x)]),
    labels("times", ticks(Math.floor(width / LABEL_PX))),
  );
  shown = story;
  showTip();
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function legend(panel, rows) {
  const item = ({ label, tone, draw, dash }) => make("span", "", make("i", `${tone} ${dash ?? draw}`), label);
  const items = panel.series.length > 1 ? present(panel, rows).map(item) : [];
  return make("p", "legend", make("span", "title", `${panel.title}, ${panel.unit}`), ...items);
}

function drawPanel(panel, story, x) {
  const { rows, shaded, dividers, now } = story;
  const [low, high] = range(panel, rows);
  const y = (value) => ((high - value) / (high - low)) * PANEL_PX;
  const through = (points) => `M${points.map(([at, value]) => `${x(at).toFixed(2)},${y(value).toFixed(2)}`).join("L")}`;
  // One path through several lists of points, which are in rows and in the panel's unit.
  const pen = (className, lists, more) => svg("path", { class: className, d: lists.map(through).join(""), ...more });
  const upright = (at) => [[at, low], [at, high]];
  const { values, digits } = panel.ticks ? { values: panel.ticks, digits: 0 } : roundValues(low, high);
  return svg(
    "svg",
    { class: "panel", height: PANEL_PX },
    pen("shade", shaded.map(([from, to]) => box(from, to, low, high))),
    pen("grid", values.map((value) => [[0, value], [rows.length, value]])),
    ...values.map((value) => svg("text", { x: LEFT_PX - 6, y: y(value) }, number(value, digits))),
    ...present(panel, rows).map((series) =>
      svg("g", { class: series.tone, "data-key": series.key }, ...DRAW[series.draw](series, story, pen)),
    ),
    pen("line dot", dividers.map(upright)),
    pen("line ink", now === null ? [] : [upright(now)]),
  );
}

const box = (left, right, bottom, top) => [[left, bottom], [left, top], [right, top], [right, bottom]];
const eachKnown = (rows, key, shape) => rows.flatMap((row, index) => (known(row[key]) ? [shape(row, index)] : []));

const DRAW = {
  bars: ({ key, width = 0.8, at = 0.5 }, { rows }, pen) => [
    pen("bars", eachKnown(rows, key, (row, index) => box(index + at - width / 2, index + at + width / 2, 0, row[key]))),
  ],

  band: ({ key, upTo }, { rows }, pen) => [
    pen("wash", eachKnown(rows, key, (row, index) => box(index, index + 1, row[key], row[upTo]))),
  ],

  // A line that holds each row's value.
  steps(series, { rows }, pen) {
    const points = rows.flatMap((row, index) => [[index, row[series.key]], [index + 1, row[series.key]]]);
    return line({ width: 1.5, ...series }, points, pen);
  },

  // A value at each row's end. The measured and the planned line meet at the value of this moment.
  level(series, { rows, current, now }, pen) {
    const { key, ahead, atNow, from } = series;
    let points = rows.map((row, index) => [index + 1, row[key]]);
    const meets = now !== null && known(atNow);
    if (meets && ahead) points = [[now, atNow], ...points.slice(current)];
    // The slot just ended may not be booked yet.
    const booked = points.slice(0, known(points[current - 1]?.[1]) ? current : Math.max(0, current - 1));
    if (meets && !ahead) points = [...booked, [now, atNow]];
    if (known(from)) points = [[0, from], ...points];
    const dot = meets && !ahead ? [pen("line point", [[[now, atNow], [now, atNow]]])] : [];
    return [...line({ width: 2, ...series }, points, pen), ...dot];
  },
};

// It breaks where a value is unknown.
function line({ wash, dash = "", width }, points, pen) {
  const pieces = [];
  points.forEach((point, index) => {
    if (!known(point[1])) return;
    if (!known(points[index - 1]?.[1])) pieces.push([]);
    pieces.at(-1).push(point);
  });
  const areas = wash ? pieces.map((piece) => [[piece[0][0], 0], ...piece, [piece.at(-1)[0], 0]]) : [];
  return [pen("wash", areas), pen(`line ${dash}`, pieces, { "stroke-width": width })];
}

// It holds 0 and every value, and reaches at least to `least`, so that noise looks like noise.
function range({ series, least, signed }, rows) {
  const all = series.flatMap(({ key, upTo, atNow }) => [atNow, ...rows.flatMap((row) => [row[key], row[upTo]])]);
  const reach = least || 1;
  const [low, high] = [Math.min(signed ? -reach : 0, ...all.filter(known)), Math.max(reach, ...all.filter(known))];
  const slack = 0.05 * (high - low);
  return [low && low - slack, high + slack];
}

// Two to five of them, 1, 2 or 5 times a power of ten apart.
function roundValues(low, high) {
  const finest = Math.max((high - low) / 5, 0.001);
  const power = 10 ** Math.floor(Math.log10(finest));
  const step = power * [1, 2, 5, 10].find((times) => power * times >= finest);
  const first = Math.ceil(low / step);
  return {
    values: Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step),
    digits: Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)),
  };
}

function showTip() {
  const [tip, area] = [byId("tip"), byId("chart").getBoundingClientRect()];
  const across = pointer && (pointer.left - LEFT_PX) / (area.width - LEFT_PX - RIGHT_PX);
  const row = pointer && shown?.rows[Math.floor(across * shown.rows.length)];
  tip.hidden = !row;
  if (!row) return;
  fill("tip", ...describe(row, shown));
  const within = (px, room) => `${Math.max(0, Math.min(px, room))}px`;
  const left = across < 0.5 ? pointer.left + TIP_GAP_PX : pointer.left - TIP_GAP_PX - tip.offsetWidth;
  tip.style.left = within(left, area.width - tip.offsetWidth);
  tip.style.top = within(pointer.top - tip.offsetHeight / 2, area.height - tip.offsetHeight);
}

// A finger leaves as it lifts, so its tip stays until it touches something else.
function point({ target, clientX, clientY }) {
  const { left, top } = byId("chart").getBoundingClientRect();
  pointer = byId("chart").contains(target) ? { left: clientX - left, top: clientY - top } : null;
  showTip();
}

for (const type of ["pointermove", "pointerdown"]) addEventListener(type, point);
