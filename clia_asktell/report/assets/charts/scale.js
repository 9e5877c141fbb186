// From values to pixels and back, with round ticks.

import { general, shorten } from "../core/format.js";

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values)
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low <= high ? [low, high] : [0, 1];
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

function linearTicks(low, high, count, whole) {
  const step = Math.max(roundStep(high / count - low / count), whole ? 1 : 0);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: count + 2 }, (_, i) => Number(((first + i) * step).toPrecision(15)));
  return [...new Set(ticks.filter((tick) => tick <= high))];
}

function logTicks(low, high, count) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const decades = Array.from({ length: last - first + 1 }, (_, i) => first + i);
  const at = (factors) =>
    decades
      .flatMap((power) => factors.map((it) => Number(`${it}e${power}`)))
      .filter((it) => low <= it && it <= high);
  const ticks = at([1, 2, 5]).length <= count + 1 ? at([1, 2, 5]) : at([1]);
  return ticks.length < 3 && high < 20 * low
    ? linearTicks(low, high, count)
    : ticks.filter((_, i) => i % Math.ceil(ticks.length / (count + 1)) === 0);
}

// `axis` may have log, choices, whole, percent and pad. The least value lands on `start`.
export function scaleOf(axis, [least, most], start, end) {
  const log = Boolean(axis.log) && least > 0;
  const [forth, back] = log
    ? [Math.log10, (power) => 10 ** power]
    : [(value) => value / 2, (half) => half * 2]; // Halves never overflow.
  let [low, high] = axis.choices ? [-0.2, axis.choices.length / 2 - 0.3] : [forth(least), forth(most)];
  const room = low === high ? Math.abs(low) / 20 || 0.5 : axis.choices ? 0 : (high - low) * (axis.pad ?? 0);
  [low, high] = [low - room, high + room];
  const text = (value) =>
    axis.choices
      ? shorten(axis.choices[value], 12)
      : axis.percent
        ? `${general(100 * value, 4)}%`
        : tickText(value);
  return {
    log,
    place: (value) => start + ((forth(value) - low) / (high - low)) * (end - start),
    value: (pixel) => back(low + ((pixel - start) / (end - start)) * (high - low)),
    ticks(count) {
      const every = Math.ceil((axis.choices?.length ?? 0) / (count + 1));
      const values = axis.choices
        ? [...axis.choices.keys()].filter((place) => place % every === 0)
        : (log ? logTicks : linearTicks)(back(low), back(high), count, axis.whole);
      return values.filter(Number.isFinite).map((value) => [value, text(value)]);
    },
  };
}

function tickText(value) {
  const size = Math.abs(value);
  return size >= 1e6 || (size && size < 1e-3) ? value.toExponential().replace("e+", "e") : String(value);
}
