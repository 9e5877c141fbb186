// The reader's filters outside the page: in its address, and as lines for the study file.

const MENUS = ["scope", "colour", "scatter-x", "scatter-y", "progress-of", "model-of"];
const WATCH_MILLISECONDS = 2000;

// By name, so that the address still holds when the page is written again with more results.
function remember(more = {}) {
  const kept = {
    limits: [...state.limits].map(([column, ranges]) => [column.name, ranges]),
    weights: objectives.map((column, i) => [column.name, state.weights[i]]),
    menus: MENUS.map((id) => byId(id).value),
    selected: state.followsChoice ? null : idColumn.values[state.selected],
    ...more,
  };
  history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(kept))}`);
}

// JSON writes an open end as null. An address that someone has edited is ignored where it is wrong.
function recall() {
  try {
    const { limits, weights, menus, selected, scrolled } = JSON.parse(decodeURIComponent(location.hash.slice(1)));
    for (const [name, ranges] of limits) {
      const column = columnNamed(name);
      if (column) state.limits.set(column, ranges.map(([from, to]) => [Number(from ?? -Infinity), Number(to ?? Infinity)]));
    }
    const weightOf = new Map(weights);
    state.weights = objectives.map(({ name }) => (weightOf.get(name) >= 0 ? Number(weightOf.get(name)) : 1));
    MENUS.forEach((id, i) => [...byId(id).options].some(({ value }) => value === menus[i]) && (byId(id).value = menus[i]));
    if (idColumn.values.includes(selected)) [state.selected, state.followsChoice] = [idColumn.values.indexOf(selected), false];
    return scrolled;
  } catch {
    return undefined;
  }
}

const tomlKey = (name) => (/^[\w-]+$/.test(name) ? name : JSON.stringify(name).replaceAll("\x7f", "\\u007f"));

// Six digits are enough to read, unless rounding to them would lose a design or let one in.
function tomlNumber(column, end) {
  const short = Number(end.toPrecision(6));
  const side = (value, limit) => Math.sign(value - limit);
  const number = column.values.every((value) => value === null || side(value, short) === side(value, end)) ? short : end;
  return Math.abs(number) < 1e15 ? String(number) : number.toExponential();
}

function constraintLines() {
  const [outputs, inputs] = [[], []];
  for (const [column, ranges] of state.limits) {
    if (variables.includes(column)) {
      inputs.push(`# Under [variables], narrow ${tomlKey(column.name)} to: ${JSON.stringify(ranges.map((range) => describeRange(column, range)).join(" or "))}`);
      continue;
    }
    // The line replaces any that the study has for this output, so it keeps that limit too.
    const [least, most] = column.limit ?? [];
    const from = Math.max(Math.min(...ranges.flat()), least ?? -Infinity);
    const to = Math.min(Math.max(...ranges.flat()), most ?? Infinity);
    const keys = [["min", from], ["max", to]].filter(([, end]) => Number.isFinite(end));
    const entries = keys.map(([key, end]) => `${key} = ${tomlNumber(column, end)}`);
    if (column.unit) entries.push(`unit = ${JSON.stringify(column.unit)}`);
    const remark = ranges.length > 1 ? "  # one range that holds all that you kept" : "";
    outputs.push(`${tomlKey(column.name)} = { ${entries.join(", ")} }${remark}`);
  }
  return ["[constraints]", ...outputs, ...inputs].join("\n");
}

function drawConstraintLines() {
  byId("as-constraints").hidden = state.limits.size === 0;
  byId("constraint-lines").textContent = constraintLines();
}

function copyConstraintLines() {
  getSelection().selectAllChildren(byId("constraint-lines"));
  navigator.clipboard?.writeText(constraintLines()).catch(() => {}); // It is selected in any case.
}

// `clia report --watch` writes a script beside the page that calls this.
let isDragging = false;
function reloadUnless(stamp) {
  if (stamp === data.watch.stamp || isDragging || document.activeElement.matches("input[type=number]")) return;
  if (allRows.length) remember({ scrolled: scrollY });
  location.reload();
}

function watchForChanges() {
  let wasThere = false;
  addEventListener("pointerdown", () => (isDragging = true), true);
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (isDragging = false), true);
  const look = () => {
    const script = element("script", "", { src: `./${encodeURIComponent(data.watch.file)}?${Date.now()}` });
    script.onload = () => ((wasThere = true), script.remove());
    script.onerror = () => (script.remove(), wasThere && reloadUnless(null)); // Watching has ended.
    document.head.append(script);
  };
  look();
  setInterval(look, WATCH_MILLISECONDS);
}
