// Parallel coordinates, whose brushes are the page's limits.

const MOST_AXES = 50; // Plotly draws no more than 60
const AXIS_SPACING = 64;
const LOG_TICKS = 24;
const hasWebGl = Boolean(document.createElement("canvas").getContext("webgl"));
let drawnAxes = [];

const toAxis = (column, value) => (column.log ? Math.log10(Math.max(value, 1e-300)) : value);
const fromAxis = (column, value) => (column.log ? 10 ** value : value);

// These tick labels are plain text, unlike Plotly's others. Equal ones would merge, so each gets
// its own run of zero-width spaces.
function listedTicks(tickvals, labels) {
  const seen = new Map();
  const ticktext = labels.map((label) => {
    seen.set(label, (seen.get(label) ?? 0) + 1);
    return label + "\u200b".repeat(seen.get(label));
  });
  return { tickvals, ticktext };
}

function ticks(column, low, high) {
  const steps = (count, from, step) => Array.from({ length: count + 1 }, (_, i) => from + i * step);
  if (column.choices) {
    return listedTicks([...column.choices.keys()], column.choices.map((label) => shorten(label, 14)));
  }
  if (column.log) {
    // Brushes snap to listed ticks, so there are many, and few of them are labelled.
    const at = steps(LOG_TICKS, low, (high - low) / LOG_TICKS);
    return listedTicks(at, at.map((power, i) => (i % 4 ? "" : formatNumber(10 ** power, 3))));
  }
  if (column.whole && high - low <= 12) {
    const at = steps(Math.floor(high) - Math.ceil(low), Math.ceil(low), 1);
    return listedTicks(at, at.map(String));
  }
  const [size, range] = [Math.max(-low, high), high - low].map((n) => Math.floor(Math.log10(n)));
  const fixed = -3 <= size && size < 6;
  return { tickformat: `.${Math.min(15, Math.max(0, 2 - range + (fixed ? 0 : size)))}~${fixed ? "f" : "e"}` };
}

// Colours follow ranks, so that a few extreme designs do not leave all others alike.
function ranks(column) {
  const shade = (value) => (column.goal === "target" ? Math.abs(value - column.target) : value);
  const values = state.scope.map((row) => shade(column.values[row]));
  const rankOf = new Map([...values].sort((a, b) => a - b).map((value, rank) => [value, rank]));
  return values.map((value) => rankOf.get(value));
}

function dimension(column) {
  const values = state.scope.map((row) => toAxis(column, column.values[row]));
  const baseline = data.baseline === null ? [] : [toAxis(column, column.values[data.baseline])];
  const [low, high] = column.choices ? extent([0, column.choices.length - 1]) : extent([...values, ...baseline]);
  const margin = high - low;
  const onAxis = (value) => Math.min(Math.max(toAxis(column, value), low - margin), high + margin);
  return {
    name: String(columns.indexOf(column)),
    label: plain(shorten(column.label, 30)) + (column.goal === "target" ? ` (target ${column.target})` : ""),
    values,
    range: column.goal === "min" ? [high, low] : [low, high],
    constraintrange: state.limits.get(column)?.map((range) => range.map(onAxis)),
    ...ticks(column, low, high),
  };
}

function markedLine(row, line) {
  if (drawnAxes.length < 2) return [];
  const points = drawnAxes.map(({ name, range: [bottom, top] }, i) => {
    const height = (toAxis(columns[name], columns[name].values[row]) - bottom) / (top - bottom);
    return `${(i / (drawnAxes.length - 1)).toFixed(5)},${height.toFixed(5)}`;
  });
  const path = { type: "path", xref: "paper", yref: "paper", path: `M${points.join("L")}` };
  return [
    { ...path, line: { color: "white", width: 6 } },
    { ...path, line: { width: 3, ...line } },
  ];
}

const markedLines = () => [
  ...(data.baseline === null ? [] : markedLine(data.baseline, { color: data.colours.ink, dash: "dot" })),
  ...(state.scope.includes(state.selected) ? markedLine(state.selected, { color: data.colours.selected }) : []),
];

async function drawParallel() {
  const chart = byId("parallel");
  if (!hasWebGl) {
    byId("parallel-note").textContent =
      "This chart needs WebGL, which this browser has turned off. Use Keep, above, to filter the table.";
    return;
  }
  const wanted = state.axes.filter(({ role }) => role === "objective" || byId(`axes-${role}`).checked);
  byId("parallel-note").textContent =
    wanted.length > MOST_AXES ? `The first ${MOST_AXES} of ${wanted.length} axes are drawn.` : "";
  drawnAxes = wanted.slice(0, MOST_AXES).map(dimension);
  const width = state.printWidth ?? Math.max(chart.parentElement.clientWidth, AXIS_SPACING * drawnAxes.length);
  const labelWidth = 7 * Math.max(...drawnAxes.map(({ label }) => Math.min(label.length, 30)));
  const crowded = labelWidth > (width - 160) / drawnAxes.length;
  const coloured = chosenFrom("colour", objectives);
  const trace = {
    type: "parcoords",
    dimensions: drawnAxes.map((axis) => ({ ...axis })),
    labelangle: crowded ? -25 : 0,
    labelfont: { size: 13 },
    tickfont: { size: 11, color: data.colours.ink },
    rangefont: { size: 11 },
    line: {
      color: ranks(coloured),
      colorscale: data.colours.scale,
      reversescale: coloured.goal === "max",
    },
    unselected: { line: { color: data.colours.faint, opacity: 0.25 } },
  };
  const top = crowded ? 50 + 0.43 * labelWidth : 50;
  const side = Math.max(70, labelWidth / 2);
  const margin = { t: top, b: 26, l: crowded ? 70 : side, r: crowded ? 0.9 * labelWidth : side };
  const layout = { ...baseLayout(), width, height: top + 310, margin, shapes: markedLines() };
  await Plotly.react(chart, [trace], layout, { displayModeBar: false });
  chart.removeAllListeners("plotly_restyle");
  chart.on("plotly_restyle", readBrushes);
}

function readBrushes([change]) {
  const dimensions = byId("parallel").data[0].dimensions;
  for (const key of Object.keys(change)) {
    const brushed = /^dimensions\[(\d+)\]\.constraintrange$/.exec(key);
    if (!brushed) continue;
    const { name, constraintrange } = dimensions[brushed[1]];
    const column = columns[name];
    const ends = (constraintrange ?? []).flat().map((end) => fromAxis(column, end));
    const ranges = ends.flatMap((end, i) => (i % 2 ? [[ends[i - 1], end].sort((a, b) => a - b)] : []));
    if (ranges.length) state.limits.set(column, ranges);
    else state.limits.delete(column);
  }
  if ("dimensions" in change) {
    // An axis was dragged to a new place.
    state.axes = [...new Set([...dimensions.map(({ name }) => columns[name]), ...state.axes])];
  }
  showSteered();
}
