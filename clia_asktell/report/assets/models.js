// What the models know: importances, predicted against simulated values, and curves.

const CURVE = { width: 220, height: 130, left: 52, right: 10, top: 8, bottom: 20 };
const chosenModel = () => chosenFrom("model-of", data.models.outputs);
const labelOf = (name) => columnNamed(name)?.label ?? name;
let drawnCurves = "";

function drawImportance(model) {
  byId("importance-note").textContent =
    model.unexplained || "Each variable's share of the variation, alone or with others, over the whole ranges.";
  const rows = model.importance.map(([name, share]) => {
    const [row, cell, bar] = [element("tr", ""), element("td", "", { className: "bar" }), element("div", "")];
    bar.style.width = `${Math.min(share, 1) * 100}%`;
    cell.append(bar);
    row.append(element("td", labelOf(name), { className: "text" }), element("td", percent(share)), cell);
    return row;
  });
  byId("importance").tBodies[0].replaceChildren(...rows);
}

function drawFit(model) {
  byId("fit-note").textContent =
    `Each result is predicted by a model that has not seen it. R² = ${model.r2.toFixed(2)}, and a perfect model has 1.`;
  const ends = extent(model.simulated);
  const points = (name, places, marker) => ({
    type: "scatter",
    mode: "markers",
    name,
    marker,
    x: places.map((place) => model.simulated[place]),
    y: places.map((place) => model.heldOut[place]),
    hovertext: places.map((place) => `design ${model.ids[place]}`),
  });
  const places = [...model.ids.keys()];
  const traces = [
    { type: "scatter", mode: "lines", name: "exact", x: ends, y: ends, line: { color: data.colours.faint } },
    points("results", places, { color: data.colours.main, size: 6 }),
    points("baseline", places.filter((place) => model.ids[place] === idColumn.values[data.baseline]), data.baselineMarker),
  ];
  const label = shorten(labelOf(model.name), 30);
  const layout = { ...baseLayout(), xaxis: axis(`simulated ${label}`), yaxis: axis(`predicted ${label}`) };
  return Plotly.react("fit", traces, layout, CHART_OPTIONS);
}

function svg(tag, attributes, text = "") {
  const made = Object.assign(document.createElementNS("http://www.w3.org/2000/svg", tag), { textContent: text });
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function curveFigure({ column, x, intervals }, output, [low, high]) {
  const { width, height, left, right, top, bottom } = CURVE;
  const [first, last] = extent(x.map((value) => toAxis(column, value)));
  const inset = column.choices ? 14 : 0;
  const across = (value) => left + inset + ((toAxis(column, value) - first) / (last - first)) * (width - left - right - 2 * inset);
  const up = (value) => height - bottom - ((value - low) / (high - low)) * (height - top - bottom);
  const path = (end) => x.map((value, i) => `${across(value)},${up(intervals[i][end])}`);
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" });
  picture.append(svg("rect", { class: "frame", x: left, y: top, width: width - left - right, height: height - top - bottom }));
  if (column.choices) {
    for (const [i, value] of x.entries()) {
      const [from, middle, to] = intervals[i].map(up);
      picture.append(svg("rect", { class: "band", x: across(value) - 5, y: to, width: 10, height: from - to }));
      picture.append(svg("line", { class: "curve", x1: across(value) - 7, x2: across(value) + 7, y1: middle, y2: middle }));
    }
  } else {
    picture.append(svg("polygon", { class: "band", points: [...path(0), ...path(2).reverse()].join(" ") }));
    picture.append(svg("polyline", { class: "curve", points: path(1).join(" ") }));
  }
  const [own, result] = [column, output].map((each) => each?.values[state.selected] ?? NaN);
  if (Number.isFinite(own + result)) picture.append(svg("circle", { class: "own", cx: across(own), cy: up(result), r: 4 }));
  const tick = (value) => (column.choices ? shorten(column.choices[value], 11) : formatNumber(value, 3));
  const ticks = column.choices && x.length <= 3 ? x : [x[0], x.at(-1)];
  for (const value of ticks) {
    const anchor = value === x[0] ? "start" : value === x.at(-1) ? "end" : "middle";
    const at = { start: left, middle: across(value), end: width - right }[anchor];
    picture.append(svg("text", { x: at, y: height - 6, "text-anchor": anchor }, tick(value)));
  }
  const digits = (output?.digits ?? 5) - 2;
  picture.append(svg("text", { x: left - 4, y: top + 8, "text-anchor": "end" }, formatNumber(high, digits)));
  picture.append(svg("text", { x: left - 4, y: height - bottom, "text-anchor": "end" }, formatNumber(low, digits)));
  const figure = element("figure", "");
  figure.append(picture, element("figcaption", shorten(column.label, 40)));
  return figure;
}

// The variables that matter most come first.
function curvesOf(model, row) {
  const rank = new Map(model.importance.map(([name], place) => [name, place]));
  return data.models.sweeps
    .filter(({ name }) => columnNamed(name) && !columnNamed(name).inactive.includes(row))
    .sort((a, b) => (rank.get(a.name) ?? 0) - (rank.get(b.name) ?? 0))
    .map(({ name, x, columns: places, features }) => {
      const intervals = features.map((own) => {
        const moved = [...data.models.features[row]];
        places.forEach((place, i) => (moved[place] = own[i]));
        return predictInterval(model, moved);
      });
      return { column: columnNamed(name), x, intervals };
    });
}

function drawCurves() {
  const model = chosenModel();
  if (!model || drawnCurves === (drawnCurves = `${state.selected} ${model.name}`)) return;
  const [curves, output] = [curvesOf(model, state.selected), columnNamed(model.name)];
  const result = output?.values[state.selected];
  const range = extent([...curves.flatMap(({ intervals }) => intervals.flat()), ...(Number.isFinite(result) ? [result] : [])]);
  byId("curves-part").hidden = curves.length === 0;
  byId("curves-heading").textContent =
    `Predicted ${labelOf(model.name)} when one variable of design ${idColumn.values[state.selected]} changes`;
  byId("curves").replaceChildren(...curves.map((curve) => curveFigure(curve, output, range)));
}

function drawModels() {
  if (!chosenModel()) return;
  drawImportance(chosenModel());
  drawCurves();
  return drawFit(chosenModel());
}
