// Each coarse level's outputs against those of the finest.

import { BLUE, GREY, PALETTE, drawChart } from "../charts/chart.js";
import { extent } from "../charts/scale.js";
import { data, rowOfId } from "../core/data.js";
import { byId, fillMenu } from "../core/dom.js";
import { counted, general } from "../core/format.js";
import { select } from "../core/view.js";

export function startFidelities() {
  byId("fidelities").hidden = data.fidelities.length === 0;
  fillMenu(
    "fidelity-of",
    data.fidelities.map(({ label }) => [label, label]),
  );
}

export function drawFidelities() {
  if (!data.fidelities.length) return;
  const { label, finest, levels } = data.fidelities[byId("fidelity-of").selectedIndex];
  const points = levels.map(({ name, ids, x, y }, level) => ({
    kind: "points",
    name,
    x,
    y,
    colour: [BLUE, ...PALETTE][level],
    shape: ["dot", "diamond", "cross"][level % 3],
    describe: (i) => `design ${ids[i]}\n${name}: ${general(x[i], 5)}\n${finest}: ${general(y[i], 5)}`,
    choose: (i) => rowOfId.has(ids[i]) && select(rowOfId.get(ids[i])),
  }));
  byId("levels").hidden = levels.every(({ ids }) => ids.length === 0);
  const ends = extent(levels.flatMap(({ x, y }) => [...x, ...y]));
  const equal = { kind: "line", name: "no difference", x: ends, y: ends, colour: GREY, isSilent: true };
  const across = levels.length > 1 ? "coarser" : levels[0].name;
  drawChart(byId("levels"), {
    x: { title: `${across} ${label}` },
    y: { title: `${finest} ${label}` },
    series: [equal, ...points],
  });
  byId("levels-note").textContent = levels
    .map(({ name, ids }) => `Designs that ran both ${name} and ${finest}: ${counted(ids.length)}.`)
    .join(" ");
}
