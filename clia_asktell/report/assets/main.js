// Fills the menus, wires the controls and draws everything once.

const ROOMY_AXES = 14;
const PRINT_WIDTH = 620; // pixels between the margins of an A4 or letter page
const limitColumns = withRole("objective", "constraint", "variable", "number").filter((column) => !column.choices);
const scopes = [
  ["the front", ["front"]],
  ["all feasible designs", ["front", "dominated"]],
  ["all results", ["front", "dominated", "infeasible"]],
]
  .map(([label, kinds]) => ({ label, rows: allRows.filter((row) => kinds.includes(data.kinds[row])) }))
  .filter(({ rows }, i, all) => rows.length > (all[i - 1]?.rows.length ?? 0));

function showKept() {
  const kept = keptRows();
  const choice = recommended(kept);
  if (state.followsChoice) state.selected = choice ?? state.selected;
  drawChoice(kept, choice);
  drawLimits();
  drawConstraintLines();
  drawTable(kept);
  drawCurves();
  remember();
  return drawScatter(kept);
}

// After the filters or weights have changed, the new choice is selected.
function showSteered() {
  state.followsChoice = true;
  showKept();
  drawParallel();
}

function showScope() {
  state.scope = chosenFrom("scope", scopes).rows;
  state.listed = ROWS_AT_A_TIME;
  return Promise.all([showKept(), drawParallel()]);
}

function setLimit(column, range) {
  if (range) state.limits.set(column, [range]);
  else state.limits.delete(column);
  showSteered();
}

function applyTypedLimit(event) {
  event.preventDefault();
  const typed = (id, otherwise) => (byId(id).value === "" ? otherwise : byId(id).valueAsNumber);
  const range = [typed("limit-from", -Infinity), typed("limit-to", Infinity)].sort((a, b) => a - b);
  setLimit(chosenFrom("limit-column", limitColumns), range.some(Number.isFinite) ? range : null);
}

function select(row) {
  [state.selected, state.followsChoice] = [row, false];
  drawParallel();
  showKept();
}

function fillControls() {
  const labels = (list) => list.map(({ label }) => label);
  // A front of one design, as one objective gives, is nothing to explore.
  fillMenu("scope", labels(scopes), Math.max(0, scopes.findIndex(({ rows }) => rows.length > 1)));
  fillMenu("colour", labels(objectives));
  fillMenu("limit-column", labels(limitColumns));
  fillMenu("scatter-x", labels(scatterColumns), objectives.length > 1 ? 0 : scatterColumns.length - 1);
  fillMenu("scatter-y", labels(scatterColumns), objectives.length > 1 ? 1 : 0);
  fillMenu("progress-of", labels(data.progress));
  fillMenu("model-of", data.models.outputs.map(({ name }) => labelOf(name)));
  let axes = objectives.length;
  for (const role of ["constraint", "variable"]) {
    const count = withRole(role).length;
    const needed = axes < 2 || (role === "constraint" && !data.kinds.includes("front"));
    const box = byId(`axes-${role}`);
    box.parentElement.hidden = count === 0;
    box.checked = needed || axes + count <= ROOMY_AXES;
    box.onchange = drawParallel;
    if (box.checked) axes += count;
  }
}

// A browser lays a page out for print without telling the charts.
function layOutFor(width) {
  state.printWidth = width;
  byId("printed-designs").replaceChildren(...(width ? printedTables(keptRows()) : []));
  drawParallel();
  for (const id of ["scatter", "progress", "fit"]) if (byId(id).data) Plotly.relayout(id, { width, autosize: !width });
}

async function start() {
  byId("search-note").textContent = data.search.note;
  byId("activity").hidden = data.search.evaluations.length === 0;
  byId("search").ontoggle = () => byId("search").open && drawActivity();
  byId("progress-section").hidden = data.progress.length === 0;
  byId("models-note").textContent = data.models.note;
  byId("models").hidden = allRows.length === 0;
  byId("models-body").hidden = data.models.outputs.length === 0;
  if (data.watch) watchForChanges();
  if (allRows.length) {
    byId("explore").hidden = byId("charts").hidden = false;
    fillControls();
    const scrolled = recall();
    drawHeader();
    drawWeights();
    byId("model-of").onchange = drawModels;
    byId("copy-lines").onclick = copyConstraintLines;
    for (const id of MENUS) byId(id).addEventListener("change", () => remember());
    window.onbeforeprint = () => layOutFor(PRINT_WIDTH);
    window.onafterprint = () => layOutFor(null);
    byId("scope").onchange = showScope;
    byId("colour").onchange = window.onresize = drawParallel;
    byId("limit-form").onsubmit = applyTypedLimit;
    byId("download").onclick = download;
    byId("progress-of").onchange = drawProgress;
    for (const id of ["scatter-x", "scatter-y", "scatter-log"]) byId(id).onchange = showKept;
    byId("more").onclick = () => {
      state.listed += 5 * ROWS_AT_A_TIME;
      drawTable(keptRows());
    };
    await Promise.all([showScope(), data.progress.length && drawProgress(), drawModels()]);
    if (scrolled) scrollTo(0, scrolled);
  }
  document.body.dataset.drawn = "true";
}

start();
