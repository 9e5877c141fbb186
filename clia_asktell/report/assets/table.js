// The table of the designs that the limits keep, and its download.

const ROWS_AT_A_TIME = 100;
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

function drawTable(kept) {
  const rows = sorted(kept).slice(0, state.listed).map((row) => {
    const tableRow = element("tr", "", { className: row === state.selected ? "selected" : row === data.baseline ? "baseline" : "" });
    for (const column of columns) {
      tableRow.append(element("td", cellText(column, row), { className: isText(column) ? "text" : "" }));
    }
    tableRow.onclick = () => select(row);
    return tableRow;
  });
  byId("designs").tBodies[0].replaceChildren(...rows);
  byId("more").hidden = rows.length === kept.length;
  byId("more").textContent = `List more (${(kept.length - rows.length).toLocaleString("en")} to go)`;
  byId("count").textContent =
    `${kept.length.toLocaleString("en")} of ${state.scope.length.toLocaleString("en")} designs`;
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
