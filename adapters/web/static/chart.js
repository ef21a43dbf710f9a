// Draws panels above one another, and the same values as a table. Row i spans x = i to i + 1, so
// that a day of 23 or 25 hours needs no special case. Plotly reads markup in its text: no user's
// name goes in here.

import { fill, link, make } from "./dom.js";
import { amount, number } from "./format.js";

const PANEL_PX = 96;
const LINE_PX = 16;
const GAP_PX = 18;
const LETTER_PX = 7;
const MARGIN = { l: 52, r: 6, t: 22, b: 26 };

const known = (value) => (value ?? null) !== null;
const values = (rows, key) => rows.map((row) => row[key] ?? null);
const present = ({ series }, rows) => series.filter(({ key }) => values(rows, key).some(known));

export function drawChart(element, story) {
  const { rows, panels } = story;
  const style = getComputedStyle(element);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const titles = panels.map((panel) => titleLines(panel, rows, element.clientWidth, colour));
  const { domains, height } = stack(titles);
  const margin = { ...MARGIN, t: story.captions.length ? MARGIN.t : 4 };
  element.style.height = `${height + margin.t + margin.b}px`;
  if (!window.Plotly) return;
  const traces = panels.flatMap((panel, index) =>
    panel.series
      .flatMap((series) => DRAW[series.draw](series, story, colour))
      .map((trace) => ({ ...trace, yaxis: `y${index + 1}`, hoverinfo: "skip" })),
  );
  const layout = {
    ...axes(story, domains, element.clientWidth, colour),
    ...marks(story, titles, domains, colour),
    height: height + margin.t + margin.b,
    width: element.clientWidth,
    margin,
    font: { family: style.fontFamily, size: 12, color: colour("faint") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    barmode: "overlay",
    showlegend: false,
    dragmode: false,
    hovermode: "closest",
    hoverlabel: {
      align: "left", bgcolor: colour("card"), bordercolor: colour("faint"), font: { color: colour("ink") },
    },
  };
  window.Plotly.react(element, [...traces, tooltips(story)], layout, { displayModeBar: false });
}

export function showTable({ rows, panels, current }) {
  const columns = panels.flatMap((panel) => quantities(panel, rows));
  const remarks = rows.some((row) => row.remark);
  const heads = ["Start", ...columns.map(({ name, unit }) => `${name}, ${unit}`), ...(remarks ? ["Remark"] : [])];
  const cells = (row) => [
    row.href ? link(row.href, row.name) : row.name,
    ...columns.map(({ key, digits }) => number(row[key] ?? null, digits)),
    ...(remarks ? [row.remark ?? ""] : []),
  ];
  const line = (row, index) =>
    make("tr", index === current ? "current" : "", ...cells(row).map((cell) => make("td", "", cell)));
  fill("slot-heads", ...heads.map((text) => make("th", "", text)));
  fill("slot-rows", ...rows.map(line));
}

// What a panel's series hold. A band holds two values.
const quantities = (panel, rows) =>
  present(panel, rows).flatMap(({ key, upTo, label, name = label }) =>
    (upTo ? [[key, `${name} from`], [upTo, `${name} to`]] : [[key, name]]).map(([key, name]) => ({
      key, name, unit: panel.unit, digits: panel.digits ?? 0,
    })),
  );

const DRAW = {
  // A line that holds each row's value, and breaks where that is unknown.
  steps({ key, tone, wash, dash, width = 1.5 }, { rows }, colour) {
    const x = rows.flatMap((_, index) => [index, index + 1]);
    const y = values(rows, key).flatMap((value) => [value, value]);
    const line = { name: key, x, y, mode: "lines", line: { color: colour(tone), width, dash } };
    return wash ? [area(x, y, colour(`${tone}-wash`)), line] : [line];
  },

  bars({ key, tone, width = 0.8, at = 0.5 }, { rows }, colour) {
    const x = rows.map((_, index) => index + at);
    return [{ name: key, type: "bar", x, y: values(rows, key), width, marker: { color: colour(tone) } }];
  },

  band({ key, upTo, tone }, { rows }, colour) {
    return [{
      name: key, type: "bar", width: 1,
      x: rows.map((_, index) => index + 0.5),
      base: rows.map((row) => row[key] ?? 0),
      y: rows.map((row) => (known(row[key]) ? row[upTo] - row[key] : null)),
      marker: { color: colour(`${tone}-wash`), line: { width: 0 } },
    }];
  },

  // A value at each row's end. The measured and the planned line meet at the value of this moment.
  level({ key, tone, wash, ahead, atNow, from, width = 2 }, { rows, current, now }, colour) {
    let points = values(rows, key).map((value, index) => [index + 1, value]);
    const meets = now !== null && atNow !== undefined;
    if (meets && ahead) points = [[now, atNow], ...points.slice(current)];
    // The slot just ended may not be booked yet.
    const booked = points.slice(0, known(points[current - 1]?.[1]) ? current : Math.max(0, current - 1));
    if (meets && !ahead) points = [...booked, [now, atNow]];
    if (known(from)) points = [[0, from], ...points];
    const [x, y] = [0, 1].map((part) => points.map((point) => point[part]));
    const color = colour(tone);
    return [
      wash && area(x, y, colour(`${tone}-wash`)),
      { name: key, x, y, mode: "lines", line: { color, width } },
      meets && !ahead && { x: [now], y: [atNow], mode: "markers", cliponaxis: false, marker: { size: 9, color } },
    ].filter(Boolean);
  },
};

// Plotly fills straight across a gap, so each known run is closed by hand.
function area(x, y, fillcolor) {
  const points = x.flatMap((at, index) => {
    if (!known(y[index])) return [];
    const opens = known(y[index - 1]) ? [] : [[at, 0]];
    const closes = known(y[index + 1]) ? [] : [[at, 0]];
    return [...opens, [at, y[index]], ...closes];
  });
  return {
    x: points.map((point) => point[0]),
    y: points.map((point) => point[1]),
    mode: "none", fill: "tozeroy", fillcolor,
  };
}

// An unseen bar over all panels carries each row's tooltip.
function tooltips({ rows, panels }) {
  const shown = panels.flatMap((panel) => quantities(panel, rows));
  const describe = (row) => [
    `<b>${row.name}</b>`,
    ...shown
      .filter(({ key }) => known(row[key]))
      .map(({ key, name, unit, digits }) => `${name}: ${amount(row[key], unit, digits)}`),
    ...(row.remark ? [row.remark.replace(/[<>&]/g, " ")] : []),
  ];
  return {
    type: "bar",
    x: rows.map((_, index) => index + 0.5),
    y: rows.map(() => 1),
    hovertext: rows.map((row) => describe(row).join("<br>")),
    yaxis: `y${panels.length + 1}`, width: 1, marker: { color: "rgba(0,0,0,0)", line: { width: 0 } }, hoverinfo: "text",
  };
}

// A panel's title and its legend, on as many lines as the width needs.
function titleLines(panel, rows, width, colour) {
  const title = `${panel.title}, ${panel.unit}`;
  const lines = [`<span style="color:${colour("ink")}">${title}</span>`];
  let letters = title.length;
  for (const { label, tone, draw, dash } of panel.series.length > 1 ? present(panel, rows) : []) {
    const sign = draw === "bars" ? "■" : draw === "band" ? "▒" : dash ? "···" : "—";
    const item = `<span style="color:${colour(tone)}"><b>${sign}</b></span> ${label}`;
    const fits = (letters + label.length + 4) * LETTER_PX < width - MARGIN.l;
    lines.push(fits ? `${lines.pop()}\u2003${item}` : item);
    letters = (fits ? letters : 0) + label.length + 4;
  }
  return lines;
}

function stack(titles) {
  let height = -GAP_PX + 4;
  const bottoms = titles.map((lines) => (height += GAP_PX + lines.length * LINE_PX + PANEL_PX));
  const domains = bottoms.map((bottom) => [1 - bottom / height, 1 - (bottom - PANEL_PX) / height]);
  return { domains, height };
}

function axes({ rows, panels, ticks }, domains, width, colour) {
  const base = {
    fixedrange: true, gridcolor: colour("line"), zerolinecolor: colour("line"), ticklabelstandoff: 5,
  };
  const marked = ticks(Math.floor((width - MARGIN.l) / 62));
  const yaxes = panels.map((panel, index) => [
    `yaxis${index ? index + 1 : ""}`,
    { ...base, domain: domains[index], tickformat: ",~f", nticks: 5, range: range(panel, rows), tickvals: panel.ticks },
  ]);
  return {
    xaxis: {
      ...base, anchor: `y${panels.length}`, range: [0, rows.length], showgrid: false, zeroline: false,
      tickvals: marked.map((tick) => tick[0]), ticktext: marked.map((tick) => tick[1]), tickangle: 0,
    },
    ...Object.fromEntries(yaxes),
    [`yaxis${panels.length + 1}`]: { fixedrange: true, visible: false, range: [0, 1], domain: [0, domains[0][1]] },
  };
}

// It holds 0 and every value, and reaches at least to `least`, so that noise looks like noise.
function range({ series, least = 1, signed }, rows) {
  const all = series.flatMap(({ key, upTo, atNow }) => [...values(rows, key), ...values(rows, upTo), atNow]);
  const [low, high] = [Math.min(0, ...all.filter(known)), Math.max(least, ...all.filter(known))];
  const bottom = signed ? Math.min(low, -least) : low;
  const slack = 0.05 * (high - bottom);
  return [bottom && bottom - slack, high + slack];
}

function marks({ now, captions, dividers, shaded }, titles, domains, colour) {
  const span = (x0, x1) => ({ x0, x1, yref: "paper" });
  const overPanels = (shape) => domains.map(([y0, y1]) => ({ ...shape, y0, y1 }));
  const upright = (x, line) => overPanels({ type: "line", ...span(x, x), line });
  const note = (text, x, y, more) => ({
    text, x, y, yref: "paper", yanchor: "bottom", showarrow: false, align: "left", ...more,
  });
  return {
    shapes: [
      ...shaded.flatMap(([from, to]) =>
        overPanels({ type: "rect", ...span(from, to), fillcolor: colour("shade"), line: { width: 0 }, layer: "below" }),
      ),
      ...dividers.flatMap((x) => upright(x, { color: colour("faint"), width: 1, dash: "dot" })),
      ...(now === null ? [] : upright(now, { color: colour("ink"), width: 1 })),
    ],
    annotations: [
      ...titles.map((lines, index) => note(lines.join("<br>"), 0, domains[index][1], { xanchor: "left" })),
      ...captions.map(([x, text]) => note(`<b>${text}</b>`, x, 1, { font: { color: colour("ink") } })),
    ],
  };
}
