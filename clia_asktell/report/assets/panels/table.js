// The table of the designs that the filters keep, on the screen, on paper and as a download.

import { columns, data, ids } from "../core/data.js";
import { byId, element, note, saveFile } from "../core/dom.js";
import { cellText, counted } from "../core/format.js";
import { MOST_PINS, ROWS_AT_A_TIME, change, select, togglePin, view } from "../core/view.js";

const PRINTED_ROWS = 25;
const PRINTED_COLUMNS = 8; // beside the id: more would run off the paper, and cut numbers short
const isText = (column) => Boolean(column.choices) || column.role === "text";
const alignment = (column) => ({ className: isText(column) ? "text" : "" });

function sorted(rows) {
  if (!view.sort) return rows;
  const { column, descending } = view.sort;
  const key = (row) => (isText(column) ? cellText(column, row) : (column.values[row] ?? Infinity));
  const order = isText(column)
    ? new Intl.Collator("en", { numeric: true }).compare
    : (a, b) => (a > b) - (a < b);
  return [...rows].sort((a, b) => order(key(a), key(b)) * (descending ? -1 : 1));
}

// The first rows. The choice and the selected design lead them, if they would be out of sight.
function listed({ kept, choice, selected }, count) {
  const leading = [...new Set([choice.row, selected])].filter((row) => row !== undefined && row !== null);
  const first = sorted(
    view.sort ? kept : [...new Set([...kept.filter((row) => row === choice.row), ...kept])],
  ).slice(0, count);
  return [...leading.filter((row) => !first.includes(row)), ...first];
}

export function pinButton(row, id, text = "") {
  const isPinned = view.pins.includes(ids[row]);
  const button = element("button", text, { id, className: "pin", "aria-pressed": isPinned });
  if (!text) button.setAttribute("aria-label", `Design ${ids[row]} is on the shortlist`);
  button.disabled = !isPinned && view.pins.length >= MOST_PINS;
  button.onclick = (event) => {
    event.stopPropagation();
    togglePin(row);
  };
  return button;
}

function designRow(row, shown, some) {
  const status = shown.promoted.has(row) ? "front, within filters" : data.kinds[row];
  const cells = some.map((column) =>
    element("td", column === columns[1] ? status : cellText(column, row), alignment(column)),
  );
  return element("tr", cells, {
    className: row === shown.selected ? "selected" : row === data.baseline ? "baseline" : "",
  });
}

// The table is one stop for the Tab key, and the arrows move within it.
function onRowKey(event, row) {
  const line = event.currentTarget;
  const lines = line.parentElement;
  const next = {
    ArrowDown: line.nextSibling,
    ArrowUp: line.previousSibling,
    Home: lines.firstChild,
    End: lines.lastChild,
  }[event.key];
  if (event.target !== line || event.ctrlKey || event.metaKey) return;
  if (next) next.focus();
  else if (event.key === "Enter" || event.key === " ") select(row);
  else if (event.key === "p") togglePin(row);
  else return;
  event.preventDefault();
}

function headerCell(column, i) {
  const isSorted = view.sort?.column === column;
  const sort = () => change({ sort: { column, descending: isSorted && !view.sort.descending } });
  const order = isSorted ? { "aria-sort": view.sort.descending ? "descending" : "ascending" } : {};
  return element("th", element("button", column.label, { id: `sort-${i}` }), {
    scope: "col",
    onclick: sort,
    ...alignment(column),
    ...order,
  });
}

export function drawTable(shown) {
  const rows = listed(shown, view.listed);
  const focused = rows.find((row) => byId(`row-${row}`)?.contains(document.activeElement));
  const lines = rows.map((row) => {
    const line = designRow(row, shown, columns);
    const tabIndex = row === (focused ?? shown.selected ?? rows[0]) ? 0 : -1;
    line.firstChild.prepend(Object.assign(pinButton(row, `pin-${row}`), { tabIndex }));
    if (row === shown.selected) line.setAttribute("aria-current", "true");
    return Object.assign(line, {
      id: `row-${row}`,
      tabIndex,
      onclick: () => select(row),
      onkeydown: (event) => onRowKey(event, row),
    });
  });
  byId("designs").tHead.replaceChildren(element("tr", columns.map(headerCell)));
  byId("designs").tBodies[0].replaceChildren(...lines);
  const rest = shown.kept.length - view.listed;
  Object.assign(byId("more"), { hidden: rest <= 0, textContent: `List more (${counted(rest)} to go)` });
  byId("more").onclick = () => change({ listed: view.listed + 5 * ROWS_AT_A_TIME });
  const promoted = shown.kept.filter((row) => !shown.scope.includes(row)).length;
  const more = promoted ? `, and ${counted(promoted)} that your filters bring onto the front` : "";
  byId("count").textContent =
    `${counted(shown.kept.length - promoted)} of ${counted(shown.scope.length)} designs${more}`;
  byId("download").onclick = () =>
    saveFile(
      "designs.csv",
      [data.csv.header, ...sorted(shown.kept).map((row) => data.csv.rows[row])],
      "text/csv;charset=utf-8",
    );
}

// Paper does not scroll, so the first designs are printed in several tables of a few columns each.
export function printedTables(shown) {
  const rows = listed(shown, PRINTED_ROWS);
  const parts = [note(rows.length < shown.kept.length && `${rows.length} of them are printed.`)];
  for (let first = 1; first < columns.length; first += PRINTED_COLUMNS) {
    const some = [columns[0], ...columns.slice(first, first + PRINTED_COLUMNS)];
    const header = element(
      "tr",
      some.map((column) => element("th", column.label, alignment(column))),
    );
    parts.push(
      element("table", [
        element("thead", header),
        element(
          "tbody",
          rows.map((row) => designRow(row, shown, some)),
        ),
      ]),
    );
  }
  return parts;
}
