// A story's values in words: the table under the chart, and the tip that follows the pointer.

import { fill, link, make } from "./dom.js";
import { amount, known, number } from "./format.js";

export const present = ({ series }, rows) => series.filter(({ key }) => rows.some((row) => known(row[key])));

export function showTable({ rows, panels, current }) {
  const columns = quantities(panels, rows);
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

export const describe = (row, { rows, panels }) => [
  make("b", "", row.name),
  ...quantities(panels, rows)
    .filter(({ key }) => known(row[key]))
    .map(({ key, name, unit, digits }) => make("p", "", `${name}: ${amount(row[key], unit, digits)}`)),
  make("p", "", row.remark || ""),
];

// What the series hold. A band holds two values.
const quantities = (panels, rows) =>
  panels.flatMap((panel) =>
    present(panel, rows).flatMap(({ key, upTo, label, name = label }) =>
      (upTo ? [[key, `${name} from`], [upTo, `${name} to`]] : [[key, name]]).map(([key, name]) => ({
        key, name, unit: panel.unit, digits: panel.digits ?? 0,
      })),
    ),
  );
