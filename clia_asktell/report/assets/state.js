// The page's data, what the reader has chosen, and helpers that the other scripts share.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const columns = data.columns;
const allRows = data.kinds.map((_, row) => row);
const withRole = (...roles) => columns.filter((column) => roles.includes(column.role));
const idColumn = columns[0];
const objectives = withRole("objective");
const variables = columns.filter((column) => column.is_variable);
const columnNamed = (name) => columns.find((column) => column.name === name);

const state = {
  scope: [], // the rows that the "Show" menu admits
  limits: new Map(), // column -> the ranges to keep, each [from, to]
  axes: withRole("objective", "constraint", "variable"),
  weights: objectives.map(() => 1),
  selected: 0, // at first the balanced choice, or else the design nearest to feasible
  followsChoice: true, // until the reader selects another design
  sort: { column: null, descending: false },
  listed: 0,
};

const byId = (id) => document.getElementById(id);

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function fillMenu(id, labels, chosen = 0) {
  byId(id).replaceChildren(...labels.map((label) => new Option(label)));
  byId(id).selectedIndex = chosen;
}

const chosenFrom = (id, options) => options[byId(id).selectedIndex];

// Plotly reads a few HTML tags in its labels; entities keep users' text as text.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function shorten(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text;
}

function formatNumber(value, digits = 5) {
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 1e7) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return size >= 1e7 || size < 1e-3 ? rounded.toExponential() : String(rounded);
}

const percent = (share) => `${Math.round(100 * share)}%`;

function cellText(column, row) {
  const value = column.values[row];
  if (value === null) return "";
  if (column.inactive.includes(row)) return "not used";
  if (column.choices) return column.choices[value];
  if (typeof value === "string" || column.whole) return String(value);
  return formatNumber(value, column.digits);
}

function extent(values) {
  const low = Math.min(...values);
  const high = Math.max(...values);
  const pad = low === high ? Math.abs(low) / 20 || 1 : 0;
  return [low - pad, high + pad];
}

function keptRows() {
  const limits = [...state.limits];
  return state.scope.filter((row) =>
    limits.every(([{ values }, ranges]) =>
      ranges.some(([from, to]) => values[row] !== null && from <= values[row] && values[row] <= to),
    ),
  );
}
