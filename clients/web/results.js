// What an ended job found: its point, its prices, its path or its analysis.
import { Chart, COLOURS } from "./chart.js";
import { alarm, button, card, html, save, show, svg } from "./dom.js";
import { count, csv, number, words } from "./format.js";

const MOST_ROWS = 200;
const MOST_CURVES = 40;

function nameOf(result, j) {
  const isFile = result.features || "first_index" in result;
  const column = (result.features?.[j] ?? j) + (result.first_index ?? 0);
  return result.names?.[j] ?? (isFile ? `column ${column}` : `x[${j}]`);
}

/** A table is a list of rows, the first of them its headings. */
function pointTable(result) {
  if (result.variables) {
    const entries = ([name, value]) =>
      Array.isArray(value) ? value.map((entry, j) => [`${name}[${j}]`, entry]) : [[name, value]];
    return [["name", "value"], ...Object.entries(result.variables).flatMap(entries)];
  }
  const byClass = Array.isArray(result.x[0]);
  const columns = byClass ? result.x : [result.x];
  const intercepts = [result.intercept ?? []].flat();
  const extras = [
    ["price of its bound", result.duals?.bounds],
    ["ray", result.status === "unbounded" && result.ray],
  ].filter(([, values]) => values);
  return [
    [
      "name",
      ...(byClass ? result.classes.map(String) : ["value"]),
      ...extras.map(([name]) => name),
    ],
    ...(intercepts.some(Boolean) ? [["(intercept)", ...intercepts]] : []),
    ...columns[0].map((_, j) => [
      result.layers ? `x[${j}]` : nameOf(result, j),
      ...columns.map((column) => column[j]),
      ...extras.map(([, values]) => values[j]),
    ]),
  ];
}

const rowTable = (result, heading, values) => [
  ["row", heading],
  ...values.map((value, i) => [result.row_names?.[i] ?? `row ${i}`, value]),
];

const sizeOf = ([, ...values]) => Math.max(...values.map(Math.abs));

function bar(value, largest) {
  const width = (50 * Math.abs(value)) / largest || 0;
  const shape = svg("rect", {
    x: `${value < 0 ? 50 - width : 50}%`,
    width: `${width}%`,
    height: "100%",
    rx: 2,
  });
  return html(
    "td",
    { class: `bar series-${value < 0 ? 1 : 0}` },
    svg("svg", { "aria-hidden": "true" }, shape),
  );
}

function tableCard(heading, [headings, ...rows], hasBars = headings.length === 2) {
  const isLong = rows.length > MOST_ROWS;
  const shown = isLong
    ? rows
        .filter(sizeOf)
        .sort((a, b) => sizeOf(b) - sizeOf(a))
        .slice(0, MOST_ROWS)
    : rows;
  const isBarred = ([name]) => name !== "(intercept)";
  const largest = Math.max(...shown.filter(isBarred).map(sizeOf));
  const trouble = alarm();
  const line = (cells) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, html("bdi", {}, cells[0])),
      cells.slice(1).map((value) => html("td", {}, number(value))),
      hasBars && bar(isBarred(cells) ? cells[1] : 0, largest),
    );
  return card(
    heading,
    button("Download CSV", trouble, () =>
      save(`${heading.toLowerCase()}.csv`, csv([headings, ...rows])),
    ),
    trouble,
    isLong &&
      html(
        "p",
        { class: "quiet" },
        `The ${shown.length} largest of ${count(rows.length)}. The download has all.`,
      ),
    html(
      "div",
      { class: "scroll", tabindex: 0 },
      html(
        "table",
        {},
        html(
          "thead",
          {},
          html(
            "tr",
            {},
            headings.map((text) => html("th", { scope: "col" }, text)),
            hasBars && html("th"),
          ),
        ),
        html("tbody", {}, shown.map(line)),
      ),
    ),
  );
}

/** Those that enter the path first, which in a lasso matter most. */
function coefficientCurves(result, path) {
  const width = [result.x[0]].flat().length > 1 ? result.x[0].length : result.x.length;
  const places = [...new Set(path.flatMap(({ x }) => x.indices))].slice(0, MOST_CURVES);
  const values = path.map(({ x }) => new Map(x.indices.map((place, k) => [place, x.values[k]])));
  const classOf = (place) =>
    Array.isArray(result.x[0]) ? ` (${result.classes[Math.floor(place / width)]})` : "";
  return places.map((place, colour) => ({
    colour,
    name: nameOf(result, place % width) + classOf(place),
    points: path.map(({ l1 }, i) => [l1, values[i].get(place) ?? 0]),
  }));
}

function pathCard(result) {
  const path = result.path.filter(({ l1 }) => l1 > 0);
  const shared = { across: { title: "l1", log: true, falling: true }, marker: result.l1 };
  const [coefficients, validation] = [
    new Chart("Coefficients"),
    new Chart("Held-out loss, ± one standard error"),
  ];
  const curves = coefficientCurves(result, path);
  coefficients.draw({ ...shared, curves });
  validation.draw({
    ...shared,
    curves: [{ colour: 0, points: path.map((at) => [at.l1, at.cv_mean, at.cv_se]) }],
  });
  const legend = html(
    "ul",
    { class: "row legend" },
    curves
      .slice(0, COLOURS)
      .map(({ name, colour }) => html("li", { class: `series-${colour}` }, html("bdi", {}, name))),
  );
  return card(
    "Path",
    html(
      "span",
      { class: "quiet" },
      `The dotted line is l1 = ${number(result.l1, 3)}, the fit below.`,
    ),
    legend,
    html("div", { class: "charts" }, coefficients.element, validation.element),
  );
}

function analysisCard(result) {
  const constants = ["L", "mu", "condition_number", "M", "R", "restart_period"].map((key) => [
    words(key),
    result[key],
  ]);
  const counts = Object.entries(result.predicted_iterations).map(([name, value]) => [
    `iterations of ${name}`,
    value,
  ]);
  return tableCard("Analysis", [["quantity", "value"], ...constants, ...counts], false);
}

export function showResults(place, result) {
  const isFit = "intercept" in result && !result.layers;
  show(
    place,
    result.predicted_iterations && analysisCard(result),
    result.path?.length > 0 && pathCard(result),
    result.status === "infeasible" &&
      result.ray &&
      tableCard("Conflict", rowTable(result, "multiplier", result.ray)),
    result.x &&
      result.status !== "infeasible" &&
      tableCard(isFit ? "Coefficients" : "Variables", pointTable(result)),
    result.duals?.rows.length > 0 &&
      tableCard("Prices", rowTable(result, "price", result.duals.rows)),
  );
}
