// The share of built parts that keep the limits, and which tolerances cost the most.

import { columnNamed, data, ids } from "../core/data.js";
import { byId, element, fillMenu, tableOf } from "../core/dom.js";
import { shareRows } from "./models.js";

const designs = data.yields?.designs ?? [];

export function startYields() {
  byId("yield").hidden = !data.yields;
  byId("yield-body").hidden = designs.length === 0;
  fillMenu("yield-of", [["", "the selected design"], ...designs.map(({ id }) => [id, `design ${id}`])]);
}

export function drawYields({ selected }) {
  if (!data.yields) return;
  const wanted = Number(byId("yield-of").value) || ids[selected];
  const design = designs.find(({ id }) => id === wanted) ?? designs[0];
  const command = `clia yield ${data.file || "STUDY"} ${wanted}`;
  const other = design && wanted && design.id !== wanted ? `For design ${wanted}, run: ${command}` : "";
  byId("yield-note").textContent = `${data.yields.note} ${other}`.trim();
  if (!design) return;
  const [header, ...rows] = design.rows;
  const warnings = design.warnings.map((text) => element("p", text, { className: "warning" }));
  byId("yield-heading").textContent = `Built parts of design ${design.id}`;
  byId("yield-table").replaceChildren(tableOf("Yield by limit", header, rows), ...warnings);
  const most = Math.max(...design.costs.map(([, cost]) => cost)) || 1;
  const shares = design.costs.map(([name, cost]) => [
    columnNamed(name)?.label ?? name,
    cost / most,
    `+${(100 * cost).toFixed(1)} points`,
  ]);
  byId("yield-costs").closest(".pair > div").hidden = !design.costs.some(([, cost]) => cost > 0);
  byId("yield-costs").tBodies[0].replaceChildren(...shareRows(shares));
}
