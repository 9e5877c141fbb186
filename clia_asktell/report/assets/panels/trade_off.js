// Any two columns against each other, and the progress of the search.

import { BLUE, GREY, INK, ORANGE, drawChart } from "../charts/chart.js";
import { extent } from "../charts/scale.js";
import { columns, data, ids, listedRows, objectives, variables, withRole } from "../core/data.js";
import { byId, fillMenu } from "../core/dom.js";
import { cellText } from "../core/format.js";
import { select } from "../core/view.js";
import { pinnedRows } from "./shortlist.js";

const scatterColumns = [...withRole("objective", "constraint", "variable", "number"), columns[0]];
const LOOKS = {
  infeasible: { colour: "#a8323e", shape: "cross", size: 3, width: 1.2 },
  dominated: { colour: "#7f8b98", size: 3 },
  feasible: { colour: BLUE, size: 4 },
  front: { colour: BLUE, size: 4 },
};
export const BASELINE_LOOK = { kind: "points", name: "baseline", colour: INK, shape: "diamond", size: 7 };
const evaluationsAxis = (last) => ({ title: "evaluations", whole: true, range: [0, last] });

export function startTradeOff() {
  const options = scatterColumns.map(({ name, label }) => [name, label]);
  const outputs = scatterColumns.filter((column) => !column.is_variable);
  const [x, y] =
    objectives.length > 1
      ? objectives
      : [objectives.length ? columns[0] : variables[0], objectives[0] ?? outputs[0]];
  fillMenu("scatter-x", options, scatterColumns.indexOf(x));
  fillMenu("scatter-y", options, scatterColumns.indexOf(y));
  fillMenu(
    "progress-of",
    data.progress.map(({ label }) => [label, label]),
    objectives.length === 1 ? data.progress.length - 1 : 0, // One objective says more than its front.
  );
  byId("progress-section").hidden = data.progress.length === 0;
  byId("search-note").textContent = data.search.note;
  byId("search").hidden = objectives.length === 0;
}

// Fitted to the designs in view, or a few poor ones would squeeze the front into a corner.
function scatterAxis(column, rows) {
  const hint =
    { min: ", lower is better", max: ", higher is better", target: `, target ${column.target}` }[
      column.goal
    ] ?? "";
  const range = extent(rows.map((row) => column.values[row]));
  return {
    ...column,
    title: column.label + hint,
    log: !column.choices && (column.log || byId("scatter-log").checked),
    range,
  };
}

export function drawScatter({ scope, kept, selected, promoted }) {
  const [x, y] = ["scatter-x", "scatter-y"].map((id) => scatterColumns[byId(id).selectedIndex]);
  const points = (name, rows, look) => ({
    kind: "points",
    name,
    ...look,
    x: rows.map((row) => x.values[row]),
    y: rows.map((row) => y.values[row]),
    describe: (i) =>
      [
        `design ${ids[rows[i]]}`,
        ...[x, y].map((column) => `${column.label}: ${cellText(column, rows[i])}`),
      ].join("\n"),
    choose: (i) => select(rows[i]),
  });
  const isKept = new Set(kept);
  const some = (row) => (row === null ? [] : [row]);
  const kindOf = (row) => (promoted.has(row) ? "front" : data.kinds[row]);
  const series = [
    points(
      "not in the table",
      listedRows.filter((row) => !isKept.has(row)),
      { colour: "#c9cfd6", size: 2 },
    ),
    ...Object.entries(LOOKS).map(([kind, look]) =>
      points(
        kind,
        kept.filter((row) => kindOf(row) === kind),
        look,
      ),
    ),
    points("baseline", some(data.baseline), BASELINE_LOOK),
    points("shortlist", pinnedRows(), { colour: INK, hollow: true, size: 7, width: 1.5 }),
    points(`design ${ids[selected]}`, some(selected), { colour: ORANGE, hollow: true, size: 9, width: 3 }),
  ];
  const rows = [...scope, ...kept, ...some(data.baseline), ...some(selected), ...pinnedRows()];
  drawChart(byId("scatter"), { x: scatterAxis(x, rows), y: scatterAxis(y, rows), series });
}

export function drawProgress() {
  if (!data.progress.length) return;
  const { title, note, x, y, percent, fromZero, judged, baseline } =
    data.progress[byId("progress-of").selectedIndex];
  byId("progress-note").textContent = note;
  // The first results can lie so far off that the rest would look flat.
  const later = y[Math.floor(y.length / 5)];
  const range = fromZero
    ? [0, percent && later > 0 ? Math.min(extent(y)[1], 8 * later) : extent(y)[1]]
    : undefined;
  const series = [{ kind: "step", name: "best so far", x, y, colour: BLUE }];
  if (baseline !== undefined)
    series.push({
      kind: "line",
      name: "baseline",
      x: [0, x.at(-1)],
      y: [baseline, baseline],
      colour: INK,
      dash: "3 4",
    });
  const areas = judged ? [{ from: judged[0], to: judged[1], text: "judged in the summary" }] : [];
  drawChart(byId("progress"), {
    x: evaluationsAxis(x.at(-1) ?? 1),
    y: { title, percent, range },
    series,
    areas,
  });
}

export function drawActivity() {
  const { evaluations: x, vectors, active } = data.search;
  if (!byId("search").open || !x.length) return;
  const series = [
    { kind: "step", name: "reference vectors", x, y: vectors, colour: GREY, dash: "6 4" },
    { kind: "step", name: "active", x, y: active, colour: BLUE },
  ];
  drawChart(byId("activity"), {
    x: evaluationsAxis(x.at(-1)),
    y: { title: "vectors", whole: true, range: [0, extent(vectors)[1]] },
    series,
  });
}
