// The pinned designs side by side, each set against the baseline or another of them.

import {
  columnNamed,
  data,
  furtherOutputs,
  ids,
  objectives,
  rowOfId,
  variables,
  withRole,
} from "../core/data.js";
import { byId, element, fillMenu, tableOf } from "../core/dom.js";
import { amount, general, quantityText, rangeText, rounded } from "../core/format.js";
import { costOf, widened } from "../core/pick.js";
import { change, togglePin, view } from "../core/view.js";

export const PAPER = { width: 680, height: 860 }; // pixels within the margins of both A4 and letter
const FEW_OUTPUTS = 6; // More, as operating points give, would bury the comparison.
const nameOf = (row) => `design ${ids[row]}${row === data.baseline ? " (baseline)" : ""}`;
const shareText = (part, whole) => (whole ? `${general(rounded(Math.abs((100 * part) / whole), 3))}%` : "");
const small = (text, className = "") => element("small", text, { className });

export const pinnedRows = () => view.pins.filter((id) => rowOfId.has(id)).map((id) => rowOfId.get(id));

function difference(column, row, reference) {
  const [value, before] = [column.values[row], column.values[reference]];
  if (
    row === reference ||
    ![value, before].every(Number.isFinite) ||
    column.inactive.has(row) ||
    column.inactive.has(reference)
  )
    return "";
  if (value === before) return small("the same");
  if (column.choices) return "";
  const sign = value > before ? "+" : "−";
  const gain = column.goal ? costOf(column, before) - costOf(column, value) : 0;
  const verdict = gain > 0 ? "better" : gain < 0 ? "worse" : "";
  const share = before ? ` (${sign}${shareText(value - before, before)})` : "";
  return small(`${sign}${amount(column, value - before)}${share} ${verdict}`.trim(), verdict);
}

function margin(column, [from, to], row) {
  const value = column.values[row];
  if (value === null) return "";
  const [room, end] = value - from < to - value ? [value - from, from] : [to - value, to];
  const [least, most] = widened([from, to]);
  const text = `${amount(column, room)}${end ? ` (${shareText(room, end)})` : ""}`;
  return least <= value && value <= most
    ? `${text} to spare`
    : element("span", `${text} past it`, { className: "worse" });
}

export function drawShortlist() {
  const pinned = pinnedRows();
  const missing = view.pins.filter((id) => !rowOfId.has(id));
  byId("shortlist").hidden = view.pins.length === 0;
  byId("shortlist-note").textContent = missing.length
    ? `Pinned, but not among this page's designs: ${missing.join(", ")}.`
    : "";
  const rows = [...new Set([...(data.baseline === null ? [] : [data.baseline]), ...pinned])];
  const reference = rows.includes(rowOfId.get(view.reference)) ? rowOfId.get(view.reference) : rows[0];
  fillMenu(
    "reference",
    rows.map((row) => [ids[row], nameOf(row)]),
    rows.indexOf(reference),
  );
  const compared = (column) => [
    column.label,
    ...rows.map((row) => [quantityText(column, row), difference(column, row, reference)]),
  ];
  const limits = data.constraints
    .filter(([name]) => columnNamed(name))
    .map(([name, { min = -Infinity, max = Infinity }]) => {
      const column = columnNamed(name);
      return [
        `margin: ${name} ${rangeText(column, [min, max])}`,
        ...rows.map((row) => margin(column, [min, max], row)),
      ];
    });
  const remove = (row) =>
    element("button", "×", {
      className: "unpin",
      "aria-label": `Remove design ${ids[row]}`,
      onclick: () => togglePin(row),
    });
  const header = [
    "design",
    ...rows.map((row) => [nameOf(row).slice("design ".length), pinned.includes(row) ? remove(row) : ""]),
  ];
  const others = [
    ...data.candidateColumns.map(columnNamed).filter(Boolean),
    ...variables.filter((it) => !it.goal),
    ...(byId("shortlist-further").checked ? furtherOutputs : []),
  ];
  const status = ["status", ...rows.map((row) => data.kinds[row])];
  const lines = [
    status,
    ...[...objectives, ...withRole("constraint")].map(compared),
    ...limits,
    ...withRole("number")
      .filter((column) => column.estimate_of)
      .map((column) => [column.label, ...rows.map((row) => quantityText(column, row))]),
    ...others.map(compared),
  ];
  byId("shortlist-table").replaceChildren(tableOf("The shortlist", header, lines));
}

// It is laid out at the paper's width, and shrunk until it fits one page.
export function fitShortlistToPaper() {
  const section = byId("shortlist");
  const table = section.querySelector("table");
  if (section.hidden) return;
  section.style.width = `${PAPER.width}px`;
  section.style.setProperty(
    "--fit",
    Math.min(1, PAPER.width / (table.offsetWidth + 40), PAPER.height / (table.offsetHeight + 120)),
  );
  section.style.width = "";
}

export function startShortlist() {
  byId("shortlist-further").parentElement.hidden = furtherOutputs.length === 0;
  byId("shortlist-further").checked = furtherOutputs.length <= FEW_OUTPUTS;
  byId("reference").onchange = ({ target }) => change({ reference: Number(target.value) });
  byId("clear-shortlist").onclick = () => change({ pins: [] });
  byId("print-shortlist").onclick = () => {
    document.body.classList.add("only-shortlist");
    print();
  };
}
