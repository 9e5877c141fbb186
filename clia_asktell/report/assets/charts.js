// The scatter, progress and reference-vector charts.

const CHART_OPTIONS = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const scatterColumns = [...withRole("objective", "constraint", "variable", "number"), idColumn];

function baseLayout() {
  return {
    font: { family: "system-ui, sans-serif", size: 12, color: data.colours.ink },
    margin: { t: 30, r: 16, b: 48, l: 64 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
  };
}

function axis(title, more = {}) {
  const text = plain(title);
  return { title: { text, standoff: 10 }, automargin: true, zeroline: false, exponentformat: "e", ...more };
}

const evaluationsAxis = () => axis("evaluations", { rangemode: "tozero", tickformat: ",~f" });

function scatterAxis(column) {
  const hint = { min: ", lower is better", max: ", higher is better", target: `, target ${column.target}` }[column.goal] ?? "";
  const title = shorten(column.label, 34) + hint;
  if (column.choices) {
    const ticktext = column.choices.map((label) => plain(shorten(label, 20)));
    return axis(title, { tickvals: [...column.choices.keys()], ticktext });
  }
  const rows = data.baseline === null ? state.scope : [...state.scope, data.baseline];
  const values = rows.map((row) => column.values[row]).filter((value) => value !== null);
  const log = (column.log || byId("scatter-log").checked) && Math.min(...values) > 0;
  // Fitted to the designs in view, or a few poor ones would squeeze the front into a corner.
  const [low, high] = extent(log ? values.map(Math.log10) : values);
  const pad = (high - low) * 0.08;
  return axis(title, { type: log ? "log" : "linear", range: [low - pad, high + pad] });
}

async function drawScatter(kept) {
  const [x, y] = ["scatter-x", "scatter-y"].map((id) => chosenFrom(id, scatterColumns));
  const describe = (row) =>
    [idColumn, x, y].map((column) => plain(`${column.label}: ${cellText(column, row)}`)).join("<br>");
  const points = (name, rows, marker) => ({
    type: "scatter",
    mode: "markers",
    name,
    marker,
    x: rows.map((row) => x.values[row]),
    y: rows.map((row) => y.values[row]),
    customdata: rows,
    hovertext: rows.map(describe),
    hoverinfo: "text",
  });
  const isKept = new Set(kept);
  const ofKind = (kind) => kept.filter((row) => data.kinds[row] === kind);
  const traces = [
    points("not in the table", allRows.filter((row) => !isKept.has(row)), { color: data.colours.faint, size: 4 }),
    ...Object.entries(data.markers).map(([kind, marker]) => points(kind, ofKind(kind), marker)),
    points("baseline", data.baseline === null ? [] : [data.baseline], data.baselineMarker),
    points(`design ${idColumn.values[state.selected]}`, [state.selected], {
      color: data.colours.selected,
      symbol: "circle-open",
      size: 16,
      line: { width: 3 },
    }),
  ].filter((trace) => trace.x.length);
  const layout = { ...baseLayout(), showlegend: true, xaxis: scatterAxis(x), yaxis: scatterAxis(y) };
  const chart = await Plotly.react("scatter", traces, layout, CHART_OPTIONS);
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", (event) => select(event.points[0].customdata));
}

function line(x, y, name, style) {
  return { type: "scatter", mode: x.length > 1 ? "lines" : "markers", name, x, y, line: { shape: "hv", ...style } };
}

function judgedBand([x0, x1]) {
  const label = { text: "judged in the summary", textposition: "top center", font: { size: 11 } };
  const look = { layer: "below", fillcolor: "rgba(0, 114, 178, 0.08)", line: { width: 0 } };
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, label, ...look };
}

function drawProgress() {
  const { title, note, x, y, percent, fromZero, judged, baseline } = chosenFrom("progress-of", data.progress);
  byId("progress-note").textContent = note;
  const yaxis = axis(shorten(title, 48), { tickformat: percent ? "~%" : "", rangemode: fromZero ? "tozero" : "normal" });
  // The first results can lie so far off that the rest would look flat.
  const later = y[Math.floor(y.length / 5)];
  if (percent && later > 0 && y[0] > 8 * later) yaxis.range = [0, 8 * later];
  const layout = { ...baseLayout(), xaxis: evaluationsAxis(), yaxis, shapes: judged ? [judgedBand(judged)] : [] };
  const traces = [line(x, y, "best so far", { color: data.colours.main })];
  if (baseline !== undefined) traces.push(line([0, x.at(-1)], [baseline, baseline], "baseline", { color: data.colours.ink, dash: "dot" }));
  return Plotly.react("progress", traces, layout, CHART_OPTIONS);
}

function drawActivity() {
  const { evaluations, vectors, active } = data.search;
  const traces = [
    line(evaluations, vectors, "reference vectors", { color: data.colours.selected, dash: "dash" }),
    line(evaluations, active, "active", { color: data.colours.main }),
  ];
  const layout = { ...baseLayout(), xaxis: evaluationsAxis(), yaxis: axis("vectors", { rangemode: "tozero" }) };
  return Plotly.react("activity", traces, layout, CHART_OPTIONS);
}
