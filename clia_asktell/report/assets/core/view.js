// All that the reader has chosen. It lives in the page's address, by names and ids, so that it
// survives a reload, and still holds when the page is written again with more results.

import { columnNamed, columns, ids, objectives } from "./data.js";
import { byId } from "./dom.js";

export const ROWS_AT_A_TIME = 100;
export const MOST_PINS = 8; // More do not fit across a printed page.

const fresh = () => ({
  limits: new Map(), // column -> [from, to], which for a choice are both its place
  weights: objectives.map(() => 1),
  selected: null, // an id, or null to follow the choice
  pins: [],
  reference: null,
  sort: null, // { column, descending }
  order: [], // the axes that were moved
  listed: ROWS_AT_A_TIME,
  zooms: new Map(), // chart -> [from, to] across and up
});
export const view = fresh();

const keptControls = () => [...document.querySelectorAll("[data-kept]")];
const isTicked = (control) => control.type === "checkbox";
const stateOf = (control) =>
  control.tagName === "DETAILS" ? control.open : isTicked(control) ? control.checked : control.value;
let defaults = new Map();
let redraw = () => {};

export function startView(draw) {
  defaults = new Map(keptControls().map((control) => [control, stateOf(control)]));
  redraw = draw;
}

export function change(changes = {}) {
  Object.assign(view, changes);
  remember();
  redraw();
}

export function setLimit(column, range) {
  if (range?.some(Number.isFinite)) view.limits.set(column, range);
  else view.limits.delete(column);
  change({ selected: null });
}

export const select = (row) => change({ selected: ids[row] });

export function togglePin(row) {
  const others = view.pins.filter((id) => id !== ids[row]);
  change({ pins: others.length < view.pins.length ? others : [...others, ids[row]].slice(0, MOST_PINS) });
}

export function remember(more = {}) {
  const changed = keptControls().filter((control) => stateOf(control) !== defaults.get(control));
  const kept = {
    ...view,
    limits: [...view.limits].map(([column, range]) => [column.name, column.choices?.[range[0]] ?? [range]]),
    weights: objectives.map(({ name }, i) => [name, view.weights[i]]),
    sort: view.sort && [view.sort.column.name, view.sort.descending],
    zooms: [...view.zooms],
    controls: changed.map((control) => [control.id, stateOf(control)]),
    ...more,
  };
  try {
    history.replaceState(null, "", `#${encodeURIComponent(JSON.stringify(kept))}`);
  } catch {
    // A browser refuses many changes in a few seconds. The next one has it all.
  }
}

function restoreControl(control, state) {
  if (control.tagName === "DETAILS") control.open = state === true;
  else if (isTicked(control)) control.checked = state === true;
  else if ([...control.options].some(({ value }) => value === state)) control.value = state;
}

// JSON writes an open end as null.
function limitOf(column, given) {
  if (!column?.takes_limit) return null;
  if (column.choices)
    return column.choices.includes(given) ? [0, 0].fill(column.choices.indexOf(given)) : null;
  const range = [Number(given?.[0]?.[0] ?? -Infinity), Number(given?.[0]?.[1] ?? Infinity)];
  return range[0] <= range[1] && range.some(Number.isFinite) ? range : null;
}

// Returns what the address held.
export function recall() {
  let kept = {};
  try {
    kept = JSON.parse(decodeURIComponent(location.hash.slice(1))) ?? {};
  } catch {
    // It holds no view.
  }
  restore(kept);
  return kept;
}

// An address that someone has edited is ignored where it is wrong.
function restore(kept) {
  const list = (name) => (Array.isArray(kept[name]) ? kept[name] : []);
  const pairs = (name) => new Map(list(name).filter(Array.isArray));
  Object.assign(view, fresh());
  for (const [name, given] of pairs("limits")) {
    const range = limitOf(columnNamed(name), given);
    if (range) view.limits.set(columnNamed(name), range);
  }
  const weights = objectives.map(({ name }) => pairs("weights").get(name));
  view.weights = weights.map((weight) => (Number.isFinite(weight) ? weight : 1));
  for (const name of ["selected", "reference"]) if (Number.isInteger(kept[name])) view[name] = kept[name];
  view.pins = [...new Set(list("pins").filter(Number.isInteger))].slice(0, MOST_PINS);
  view.order = list("order");
  if (kept.listed > ROWS_AT_A_TIME) view.listed = Number(kept.listed);
  const sorted = columns.find(({ name }) => name === list("sort")[0]);
  if (sorted) view.sort = { column: sorted, descending: list("sort")[1] === true };
  view.zooms = new Map(
    [...pairs("zooms")].filter(
      ([, ends]) => Array.isArray(ends) && ends.flat().filter(Number.isFinite).length === 4,
    ),
  );
  for (const [control, state] of defaults) restoreControl(control, state);
  for (const [id, state] of pairs("controls")) if (defaults.has(byId(id))) restoreControl(byId(id), state);
}
