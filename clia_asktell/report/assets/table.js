// The table of the designs that the limits keep, and its download.

const ROWS_AT_A_TIME = 100;
const PRINTED_ROWS = 25;
const PRINTED_COLUMNS = 8; // beside the id: more would run off the paper, and cut numbers short
const isText = (column) => Boolean(column.choices) || column.role === "text";

function sorted(rows) {
  const { column, descending } = state.sort;
  if (!column) return rows;
  const key = (row) => (isText(column) ? cellText(column, row) : (column.values[row] ?? Infinity));
  const order = isText(column) ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => (a > b) - (a < b);
  return [...rows].sort((a, b) => order(key(a), key(b)) * (descending ? -1 : 1));
}

function drawHeader() {
  const header = element("tr", "");
  for (const column of columns) {
    const cell = element("th", "", { scope: "col", className: isText(column) ? "text" : "" });
    cell.append(element("button", column.label));
    cell.onclick = () => {
      state.sort = { column, descending: state.sort.column === column && !state.sort.descending };
      for (const other of header.children) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", state.sort.descending ? "descending" : "ascending");
      drawTable(keptRows());
    };
    header.append(cell);
  }
  byId("designs").tHead.replaceChildren(header);
}

function designRow(row, shown) {
  const made = element("tr", "", { className: row === state.selected ? "selected" : row === data.baseline ? "baseline" : "" });
  made.append(...shown.map((column) => element("td", cellText(column, row), { className: isText(column) ? "text" : "" })));
  return made;
}

function drawTable(kept) {
  const clickable = (row) => Object.assign(designRow(row, columns), { onclick: () => select(row) });
  const rows = sorted(kept).slice(0, state.listed).map(clickable);
  byId("designs").tBodies[0].replaceChildren(...rows);
  byId("more").hidden = rows.length === kept.length;
  byId("more").textContent = `List more (${(kept.length - rows.length).toLocaleString("en")} to go)`;
  byId("count").textContent =
    `${kept.length.toLocaleString("en")} of ${state.scope.length.toLocaleString("en")} designs`;
}

// Paper does not scroll, so the first designs are printed in several tables of a few columns each.
function printedTables(kept) {
  const rows = sorted(kept).filter((row, i) => i < PRINTED_ROWS || row === state.selected || row === data.baseline);
  const parts = rows.length < kept.length ? [element("p", `${rows.length} of them are printed.`, { className: "note" })] : [];
  for (let first = 1; first < columns.length; first += PRINTED_COLUMNS) {
    const shown = [idColumn, ...columns.slice(first, first + PRINTED_COLUMNS)];
    const table = element("table", "");
    table.createTHead().insertRow().append(...shown.map((column) => element("th", column.label, { className: isText(column) ? "text" : "" })));
    table.createTBody().append(...rows.map((row) => designRow(row, shown)));
    parts.push(table);
  }
  return parts;
}

function describeRange(column, [from, to]) {
  if (column.choices) return column.choices.filter((_, index) => from <= index && index <= to).join(", ");
  const text = (value) => formatNumber(value, column.digits);
  if (from === -Infinity) return `at most ${text(to)}`;
  return to === Infinity ? `at least ${text(from)}` : `${text(from)} to ${text(to)}`;
}

function drawLimits() {
  const buttons = [...state.limits].map(([column, ranges]) => {
    const text = `${column.label}: ${ranges.map((range) => describeRange(column, range)).join(" or ")} ×`;
    return element("button", text, { title: "Remove this limit", onclick: () => setLimit(column, null) });
  });
  byId("limits").replaceChildren(...buttons);
}

function download() {
  const lines = [data.csv.header, ...sorted(keptRows()).map((row) => data.csv.rows[row])];
  const href = URL.createObjectURL(new Blob(lines, { type: "text/csv;charset=utf-8" }));
  element("a", "", { href, download: "designs.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
