// The curves of the selected design and of the shortlist, with bands, limits and measured data.

import { INK, ORANGE, PALETTE, drawChart } from "../charts/chart.js";
import { extent } from "../charts/scale.js";
import { data, ids } from "../core/data.js";
import { byId, fillMenu } from "../core/dom.js";
import { general } from "../core/format.js";
import { pinnedRows } from "./shortlist.js";

const LIMIT_COLOUR = "#a8323e";

// A row is decoded only when it is drawn.
function valuesOf(curve, row) {
  if (!curve.rows[row]) return null;
  const bytes = Uint8Array.from(atob(curve.rows[row]), (letter) => letter.charCodeAt(0));
  return Array.from(new Float32Array(bytes.buffer), (value) => curve.offset + curve.scale * value);
}

export function startCurves() {
  const [first] = data.curves;
  byId("results-curves").hidden = !first;
  fillMenu(
    "curve-of",
    data.curves.map(({ label }) => [label, label]),
  );
  byId("curve-log-x").checked = Boolean(first?.log);
}

function limitLines({ limits }) {
  return limits.map(({ from, to, level, text }) => ({
    kind: from === to ? "points" : "line",
    name: text,
    x: [from, to],
    y: [level, level],
    colour: LIMIT_COLOUR,
    shape: "diamond",
    size: 6,
    dash: "8 4",
    describe: () => `${text}\nlimit on the curve: ${general(level)}`,
  }));
}

export function drawCurves({ selected }) {
  const curve = data.curves[byId("curve-of").selectedIndex];
  if (!curve) return;
  const rows = [...new Set([selected, ...pinnedRows(), data.baseline])].filter((row) => row !== null);
  const lookOf = (row, i) =>
    row === selected
      ? { colour: ORANGE, width: 2.5 }
      : row === data.baseline
        ? { colour: INK, dash: "3 4" }
        : { colour: PALETTE[i % PALETTE.length] };
  const every = rows.map((row, i) => ({
    kind: "line",
    name: `design ${ids[row]}${row === data.baseline ? " (baseline)" : ""}`,
    x: curve.axis,
    y: valuesOf(curve, row),
    ...lookOf(row, i),
  }));
  const lines = every.filter(({ y }) => y).reverse();
  const lacking = every.filter(({ y }) => !y).map(({ name }) => name);
  byId("curve-note").textContent = lacking.length ? `This page has no curve of ${lacking.join(", ")}.` : "";
  const x = { title: curve.axisTitle, log: byId("curve-log-x").checked, range: extent(curve.axis), pad: 0 };
  const measured = curve.measured
    ? [
        {
          kind: "points",
          name: curve.measured.name,
          x: curve.axis,
          y: curve.measured.values,
          colour: INK,
          hollow: true,
          size: curve.axis.length > 100 ? 2 : 3.5,
          width: 1.2,
        },
      ]
    : [];
  const y = { title: curve.title || curve.label, log: byId("curve-log-y").checked };
  drawChart(byId("curve"), {
    x,
    y,
    series: [...lines, ...measured, ...limitLines(curve)],
    areas: curve.bands,
  });
  byId("residuals").hidden = !curve.measured;
  if (curve.measured) {
    const residuals = lines.map((line) => ({
      ...line,
      y: line.y.map((value, i) => value - curve.measured.values[i]),
    }));
    const zero = { kind: "line", x: x.range, y: [0, 0], colour: INK, width: 1, isSilent: true };
    drawChart(byId("residuals"), {
      x,
      y: { title: `simulated minus ${curve.measured.name}` },
      series: [zero, ...residuals],
      areas: curve.bands,
      height: 220,
    });
  }
}
