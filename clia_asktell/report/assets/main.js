// Works out what the reader's view shows, and has every panel draw it.

import { drawParallel } from "./charts/parallel.js";
import {
  columnNamed,
  data,
  furtherOutputs,
  isFeasible,
  listedRows,
  objectives,
  rowOfId,
  withRole,
} from "./core/data.js";
import { byId, fillMenu, keepingFocus } from "./core/dom.js";
import { frontWithin, pick, within } from "./core/pick.js";
import { change, recall, startView, view } from "./core/view.js";
import { resume, watchForChanges } from "./core/watch.js";
import { drawChoice, drawWeights } from "./panels/choice.js";
import { drawCurves, startCurves } from "./panels/curves.js";
import { drawFidelities, startFidelities } from "./panels/fidelities.js";
import { drawFilters, editLimit, startFilters } from "./panels/filters.js";
import { drawHandover, startHandover } from "./panels/handover.js";
import { drawModels, drawWhatIf, startModels } from "./panels/models.js";
import { PAPER, drawShortlist, fitShortlistToPaper, startShortlist } from "./panels/shortlist.js";
import { drawTable, printedTables } from "./panels/table.js";
import { drawActivity, drawProgress, drawScatter, startTradeOff } from "./panels/trade_off.js";
import { drawYields, startYields } from "./panels/yields.js";

const ROOMY_AXES = 14;
const SAMPLED_AXES = 4; // Without objectives, so many outputs leave room for the variables.
const SCOPES = [
  ["the front", frontWithin(listedRows, new Map())],
  ["all feasible designs", listedRows.filter(isFeasible)],
  ["all results", listedRows],
].filter(([, rows], i, all) => rows.length > (all[i - 1]?.[1].length ?? 0));
const outputColumns = objectives.length
  ? objectives
  : [...withRole("constraint"), ...furtherOutputs].slice(0, SAMPLED_AXES);
// A fixed variable has nothing to show.
const AXES = {
  constraint: withRole("constraint"),
  variable: withRole("variable").filter(({ bounds }) => !bounds || bounds[0] < bounds[1]),
  number: furtherOutputs,
};
let slowDrawing = 0;

function shownNow() {
  const [name, scope] = SCOPES[byId("scope").selectedIndex];
  const front = objectives.length ? frontWithin(listedRows, view.limits) : [];
  const kept = name === "the front" ? front : within(scope, view.limits);
  const choice = pick(view.limits, view.weights);
  const promoted = new Set(front.filter((row) => data.kinds[row] !== "front"));
  // With nothing to pick from, the first design stands in. After a refusal, none does.
  const selected =
    rowOfId.get(view.selected) ?? choice.row ?? (choice.refusal === "nothing" ? kept[0] : null) ?? null;
  return { scope, kept, choice, promoted, selected };
}

function axisColumns() {
  const ticked = Object.keys(AXES).filter((role) => byId(`axes-${role}`).checked);
  return [...new Set([...outputColumns, ...ticked.flatMap((role) => AXES[role])])];
}

function drawSlowly(shown) {
  keepingFocus(() =>
    [drawModels, drawWhatIf, drawProgress, drawActivity, drawFidelities].forEach((panel) => panel(shown)),
  );
  document.body.dataset.drawn = "true";
}

// The models' predictions take longest, so the rest is painted first.
function draw() {
  const shown = shownNow();
  keepingFocus(() => {
    for (const panel of [
      drawChoice,
      drawHandover,
      drawFilters,
      drawShortlist,
      drawTable,
      drawScatter,
      drawCurves,
      drawYields,
    ])
      panel(shown);
    drawParallel(shown, axisColumns(), columnNamed(byId("colour").value) ?? axisColumns()[0], editLimit);
  });
  delete document.body.dataset.drawn;
  clearTimeout(slowDrawing);
  slowDrawing = setTimeout(drawSlowly, 30, shown);
}

// A chart that was drawn for a wide screen would shrink until its numbers cannot be read.
function drawForPaper() {
  const { style } = document.querySelector("main");
  style.width = `${PAPER.width}px`;
  draw();
  clearTimeout(slowDrawing);
  drawSlowly(shownNow());
  style.width = "";
  byId("printed-designs").replaceChildren(...printedTables(shownNow()));
  fitShortlistToPaper();
}

function startExploring() {
  byId("explore").hidden = byId("charts").hidden = false;
  // A front of one design, as one objective gives, is nothing to explore. A plan is shown whole.
  fillMenu(
    "scope",
    SCOPES.map(([name]) => [name, name]),
    objectives.length
      ? Math.max(
          0,
          SCOPES.findIndex(([, rows]) => rows.length > 1),
        )
      : SCOPES.length - 1,
  );
  fillMenu(
    "colour",
    outputColumns.map(({ name, label }) => [name, label]),
  );
  let axes = outputColumns.length;
  byId("colour").parentElement.hidden = axes === 0;
  for (const [role, own] of Object.entries(AXES)) {
    const count = own.filter((column) => !outputColumns.includes(column)).length;
    const isNeeded = axes < 2 || (role === "constraint" && !data.kinds.includes("front"));
    const box = byId(`axes-${role}`);
    box.parentElement.hidden = count === 0;
    box.checked = isNeeded || (role !== "number" && axes + count <= ROOMY_AXES);
    if (box.checked) axes += count;
  }
}

function followAddress() {
  const kept = recall();
  drawWeights();
  draw();
  drawSlowly(shownNow());
  resume(kept);
}

function start() {
  for (const panel of [
    startExploring,
    startFilters,
    startHandover,
    startShortlist,
    startTradeOff,
    startCurves,
    startModels,
    startFidelities,
    startYields,
  ])
    panel();
  startView(draw);
  for (const control of document.querySelectorAll("[data-kept]"))
    control.onchange = control.ontoggle = () => change();
  let width = innerWidth;
  window.onresize = () => width !== (width = innerWidth) && draw(); // A phone's address bar changes only the height.
  window.onhashchange = followAddress;
  window.onbeforeprint = drawForPaper;
  window.onafterprint = () => {
    document.body.classList.remove("only-shortlist");
    draw();
  };
  followAddress();
}

if (listedRows.length) start();
else document.body.dataset.drawn = "true";
if (data.watch) watchForChanges();
