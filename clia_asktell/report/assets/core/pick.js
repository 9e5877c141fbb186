// The rule of `clia pick`, which docs/decide.md states. Tests hold this and analysis/pick.py to it.

import { allRows, data, ids, isFeasible, objectives } from "./data.js";
import { halfToEven } from "./format.js";

export const costOf = ({ goal, target }, value) =>
  goal === "target" ? Math.abs(value - target) : goal === "max" ? -value : value;
const costs = allRows.map((row) => objectives.map((column) => costOf(column, column.values[row])));
const total = (values) => values.reduce((sum, value) => sum + value, 0);

// A limit has room for rounding error: see problem/rounding.py.
export function widened([from, to]) {
  const slack = (end, other) =>
    Number.isFinite(end || other) ? data.rule.tolerance * Math.abs(end || other) : 0;
  return [from - slack(from, to), to + slack(to, from)];
}

// `limits` maps a column to [from, to].
export function within(rows, limits) {
  const tests = [...limits].map(([{ values }, range]) => [values, ...widened(range)]);
  return rows.filter((row) =>
    tests.every(([values, from, to]) => values[row] !== null && from <= values[row] && values[row] <= to),
  );
}

function dominates(one, other) {
  let isBetter = false;
  for (let i = 0; i < one.length; i++) {
    if (one[i] > other[i]) return false;
    isBetter ||= one[i] < other[i];
  }
  return isBetter;
}

// The front that the study would have with these limits: they may remove what dominates a design.
export function frontWithin(rows, limits) {
  const isFront = (row) => data.kinds[row] === "front";
  if (!limits.size) return rows.filter(isFront);
  const pool = within(allRows.filter(isFeasible), limits);
  const isUnbeaten = (row) => isFeasible(row) && !pool.some((other) => dominates(costs[other], costs[row]));
  return within(rows, limits).filter((row) => isFront(row) || isUnbeaten(row));
}

function shortfallsOf(pool) {
  const behind = pool.map((row) => costs[row].map((cost, i) => cost / 2 - data.rule.best[i]));
  const largest = (i) => behind.reduce((most, each) => Math.max(most, each[i]), 0);
  const spans = data.rule.spans.map((span, i) => span || largest(i) || 1);
  return behind.map((each) => each.map((gap, i) => Math.min(gap / spans[i], 1e100)));
}

// Gives { row, shortfalls, among }, or { refusal } where the command refuses.
export function pick(limits, weights) {
  const most = Math.max(...weights);
  if (!data.rule.best.length) return { refusal: "nothing" };
  if (!(most > 0) || weights.some((weight) => !(weight >= 0))) return { refusal: "weights" };
  const pool = limits.size ? within(allRows.filter(isFeasible), limits) : frontWithin(allRows, limits);
  if (!pool.length) return { refusal: "limits" };
  const tie = 10 ** data.rule.tieDecimals;
  const scored = shortfallsOf(pool).map((shortfalls, place) => {
    const row = pool[place];
    const weighted = shortfalls.map((shortfall, i) => shortfall * (weights[i] / most));
    const scores = [Math.max(...weighted), total(weighted), total(shortfalls)];
    return {
      row,
      shortfalls,
      keys: [...scores.map((score) => halfToEven(score * tie)), ...costs[row], ids[row]],
    };
  });
  const earlier = (a, b) => {
    const first = a.keys.findIndex((key, i) => key !== b.keys[i]);
    return a.keys[first] < b.keys[first] ? a : b;
  };
  return { ...scored.reduce(earlier), among: pool.length };
}
