// The recommendation, which follows the reader's filters and weights as `clia pick` would.

const TIE = 1e-9;
const asWritten = [...(byId("choice-body")?.childNodes ?? [])];
const isSteered = () => state.limits.size > 0 || state.weights.some((weight) => weight !== 1);

// The feasible design whose largest weighted shortfall is smallest, or null.
function recommended(kept) {
  if (!isSteered()) return data.kinds[0] === "front" ? 0 : null;
  const most = Math.max(...state.weights) || 1;
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const scored = kept
    .filter((row) => data.kinds[row] !== "infeasible")
    .map((row) => {
      const weighted = data.shortfalls[row].map((shortfall, i) => (shortfall * state.weights[i]) / most);
      return { row, keys: [Math.max(...weighted), total(weighted), total(data.shortfalls[row])] };
    });
  const order = (a, b) => a.keys.map((key, i) => key - b.keys[i]).find((gap) => Math.abs(gap) > TIE) ?? 0;
  return scored.sort(order)[0]?.row ?? null;
}

const withUnit = (column, text) => (column.unit ? `${text} ${column.unit}` : text);

// How much better a design is than another in one objective, in that objective's unit.
function gainOver(column, row, other) {
  const cost = (value) => ({ min: value, max: -value, target: Math.abs(value - column.target) })[column.goal];
  return cost(column.values[other]) - cost(column.values[row]);
}

function tradeOffRow(row, column, i) {
  const amount = (value) => withUnit(column, formatNumber(Math.abs(value), 3));
  const best = data.bestRows[i];
  const cells = [
    `${column.name} (${column.target === null ? column.goal : `target ${column.target}`})`,
    withUnit(column, cellText(column, row)),
    `${withUnit(column, cellText(column, best))} (design ${idColumn.values[best]})`,
    data.shortfalls[row][i] ? `${amount(gainOver(column, best, row))}, ${percent(data.shortfalls[row][i])} of the range` : "nothing",
  ];
  if (data.baseline !== null) {
    const [gain, before] = [gainOver(column, row, data.baseline), column.values[data.baseline]];
    const ratio = Math.abs(gain / before);
    const share = before && column.target === null ? ` (${ratio < 0.01 ? "under 1%" : percent(ratio)})` : "";
    cells.push(gain ? `${amount(gain)}${share} ${gain > 0 ? "better" : "worse"}` : "the same");
  }
  return cells;
}

function tableOf(header, rows) {
  const line = (tag, cells) => {
    const made = element("tr", "");
    made.append(...cells.map((text, i) => element(tag, text, { className: i ? "" : "text" })));
    return made;
  };
  const [table, frame] = [element("table", ""), element("div", "", { className: "scroll" })];
  table.createTHead().append(line("th", header));
  table.createTBody().append(...rows.map((cells) => line("td", cells)));
  frame.append(table);
  return frame;
}

function drawChoice(kept, row) {
  if (!byId("choice")) return;
  const [heading, body] = [byId("choice").querySelector("h2"), byId("choice-body")];
  if (!isSteered()) {
    heading.textContent = `A balanced choice: design ${idColumn.values[0]}`;
    return body.replaceChildren(...asWritten);
  }
  if (row === null) {
    heading.textContent = "No choice";
    return body.replaceChildren(element("p", "Your filters keep no feasible design. Loosen one, or show more designs."));
  }
  const among = state.limits.size ? `among the ${kept.length.toLocaleString("en")} that you kept` : "by your weights";
  heading.textContent = `The choice ${among}: design ${idColumn.values[row]}`;
  const values = element("ul", "", { className: "values" });
  const described = [...data.candidateColumns.map(columnNamed).filter(Boolean), ...variables];
  values.append(...described.map((column) => element("li", `${column.name} = ${withUnit(column, cellText(column, row))}`)));
  const header = ["objective", "this design", "best on the front", "gives up"];
  if (data.baseline !== null) header.push("against the baseline");
  body.replaceChildren(values, tableOf(header, objectives.map((column, i) => tradeOffRow(row, column, i))));
}

function drawWeights() {
  if (!byId("choice")) return;
  const inputs = objectives.map((column, i) => {
    const label = element("label", `${shorten(column.name, 24)} `);
    const input = element("input", "", { type: "number", min: 0, step: "any", value: state.weights[i] });
    input.onchange = () => {
      input.value = state.weights[i] = input.valueAsNumber >= 0 ? input.valueAsNumber : 1;
      showSteered();
    };
    label.append(input);
    return label;
  });
  byId("weights").hidden = objectives.length < 2;
  byId("weights").replaceChildren(element("span", "Weights:"), ...inputs);
}
