// Every chart with two axes, as SVG.
//
// An axis has a title, and may have a range. A series has a name, x, y, a colour and a kind:
// "points" (with a shape and size), "line", "step" or "band" (from y to y2).
// It may have describe(i) for its values, and choose(i) for a click.

import { element, saveFile, svg } from "../core/dom.js";
import { general, shorten } from "../core/format.js";
import { view } from "../core/view.js";
import { makeReadable } from "./pointing.js";
import { extent, scaleOf } from "./scale.js";

export const INK = "#1c2530";
export const GREY = "#9aa4b0";
export const BLUE = "#0072b2";
export const ORANGE = "#d55e00";
export const PALETTE = [
  "#009e73",
  "#8e5ea2",
  "#b8860b",
  "#56b4e9",
  "#cc79a7",
  "#555555",
  "#7a9a01",
  "#a0522d",
];
export const LETTER = 7.2; // pixels, on average
const SHAPES = {
  dot: (r) => `m${-r},0a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`,
  cross: (r) => `m${-r},${-r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`,
  diamond: (r) => `m0,${-r}l${r},${r}l${-r},${r}l${-r},${-r}z`,
};
const fixed = (pixel) => Math.max(-1e5, Math.min(pixel, 1e5)).toFixed(1);

export const label = (text, x, y, anchor, more = {}) =>
  svg("text", { x, y, "text-anchor": anchor, fill: INK, ...more }, text);

function markOf(series, across, up) {
  const { kind, x, y, y2, colour, shape = "dot", size = 3.5, hollow, dash = "none", width = 2 } = series;
  const places = [...x.keys()].filter(
    (i) => x[i] !== null && y[i] !== null && Number.isFinite(across(x[i]) + up(y[i])),
  );
  const at = (i, ends = y) => `${fixed(across(x[i]))},${fixed(up(ends[i]))}`;
  if (kind === "band")
    return svg("path", {
      fill: colour,
      d: places.length
        ? `M${[...places.map((i) => at(i)), ...places.reverse().map((i) => at(i, y2))].join("L")}Z`
        : "",
    });
  const look = { stroke: colour, fill: "none", "stroke-width": width, "stroke-dasharray": dash };
  if (kind === "points" || places.length === 1) {
    const isOpen = hollow || shape === "cross";
    return svg("path", {
      ...look,
      ...(isOpen ? {} : { fill: colour, stroke: "none" }),
      d: places.map((i) => `M${at(i)}${SHAPES[shape](size)}`).join(""),
    });
  }
  const step = (i, n) =>
    (places[n - 1] !== i - 1 ? "M" : kind === "step" ? `H${fixed(across(x[i]))}L` : "L") + at(i);
  return svg("path", { ...look, d: places.map(step).join("") });
}

function legendOf(series, width) {
  let [x, y] = [4, 12];
  const entries = series.map((each) => {
    const text = shorten(each.name, 40);
    const length = 34 + LETTER * text.length;
    if (x + length > width && x > 4) [x, y] = [4, y + 17];
    const isPoint = each.kind === "points";
    const [left, middle] = [x, y - 4];
    x += length;
    const sample = {
      ...each,
      x: isPoint ? [left + 9] : [left, left + 18],
      y: [middle - 3 * (each.kind === "band"), middle - 3 * (each.kind === "band")],
      y2: [y, y],
      size: Math.min(each.size ?? 3.5, 5),
    };
    return svg("g", { class: "legend" }, [
      markOf(sample, Number, Number),
      label(text, left + 22, y, "start"),
    ]);
  });
  return [entries, entries.length ? y + 12 : 10];
}

function pointsOf(spec, across, up, isInside) {
  const value = (axis, number) =>
    axis.choices?.[number] ?? (axis.percent ? `${general(100 * number, 3)}%` : general(number, 5));
  return spec.series.flatMap((series) => {
    const { name, kind, x, y, describe, choose } = series;
    const usual = (i) =>
      `${name ? `${name}\n` : ""}${spec.x.title}: ${value(spec.x, x[i])}\n${spec.y.title}: ${value(spec.y, y[i])}`;
    const places =
      kind === "band" || series.isSilent ? [] : [...x.keys()].filter((i) => x[i] !== null && y[i] !== null);
    const point = (i) => ({
      x: across.place(x[i]),
      y: up.place(y[i]),
      isOnLine: kind !== "points",
      text: () => (describe ?? usual)(i),
      choose: choose && (() => choose(i)),
    });
    return places.map(point).filter(isInside);
  });
}

// `areas` are shaded stretches across, each { from, to, text }.
export function drawChart(frame, spec) {
  const { height = 340, areas = [], isSmall = false } = spec;
  const series = spec.series.filter(({ x }) => x.length);
  const width = frame.clientWidth || 600;
  const key = JSON.stringify([frame.id, spec.x.title, spec.y.title, spec.x.log, spec.y.log]);
  const [xRange, yRange] = view.zooms.get(key) ?? [
    spec.x.range ?? extent(series.flatMap(({ x }) => [...x])),
    spec.y.range ?? extent(series.flatMap(({ y, y2 = [] }) => [...y, ...y2])),
  ];
  const named = new Map(series.filter(({ name }) => name).map((each) => [each.name, each]));
  const [legend, top] = legendOf(named.size > 1 ? [...named.values()] : [], width);
  const bottom = height - 40;
  const up = scaleOf({ pad: 0.05, ...spec.y }, yRange, bottom, top);
  const yTicks = up.ticks(Math.max(5, Math.round((bottom - top) / 36)));
  const left = 28 + LETTER * Math.max(2, ...yTicks.map(([, text]) => text.length));
  const right = width - 16;
  const across = scaleOf({ pad: 0.04, ...spec.x }, xRange, left, right);
  const longest = Math.max(...across.ticks(6).map(([, text]) => text.length), 4);
  const room = (right - left) / (LETTER * Math.min(longest, 8) + 14);
  const letters = spec.x.choices ? Math.max((right - left) / spec.x.choices.length / LETTER, 6) : Infinity;
  const xTicks = across.ticks(Math.max(1, Math.floor(Math.min(room + 1, spec.x.choices ? Infinity : 8))));
  const title = (axis, scale, pixels) =>
    shorten(axis.title, Math.floor(pixels / LETTER) - 12 * scale.log) + (scale.log ? " (log scale)" : "");
  const shades = areas.map(({ from, to, text }, i) => {
    const [start, end] = [from, to].map((value) =>
      Math.min(Math.max(across.place(value) || left, left), right),
    );
    const words = label(
      shorten(text, 40),
      Math.min(start + 4, right - LETTER * Math.min(text.length, 40)),
      top + 13 + 13 * (i % 3),
      "start",
      { "font-size": 11 },
    );
    return svg("g", {}, [
      svg("rect", {
        x: start,
        y: top,
        width: Math.max(end - start, 1),
        height: bottom - top,
        fill: BLUE,
        opacity: 0.08,
      }),
      words,
    ]);
  });
  const grid = [
    ...xTicks.map(([value]) => `M${across.place(value)},${top}V${bottom}`),
    ...yTicks.map(([value]) => `M${left},${up.place(value)}H${right}`),
  ];
  const inner = { x: left, y: top, width: Math.max(right - left, 1), height: bottom - top };
  const picture = svg(
    "svg",
    {
      viewBox: `0 0 ${width} ${height}`,
      width,
      "font-size": 12,
      "font-family": "system-ui, sans-serif",
      role: "img",
      "aria-label": `${spec.y.title} against ${spec.x.title}`,
    },
    [
      svg("path", { d: grid.join(""), stroke: "#e6eaee" }),
      svg("rect", { ...inner, fill: "none", stroke: "#b5bec8" }),
      ...shades,
      svg(
        "svg",
        { ...inner, viewBox: Object.values(inner).join(" ") },
        series.map((each) => markOf(each, across.place, up.place)),
      ),
      ...xTicks.map(([value, text]) =>
        label(
          shorten(text, Math.floor(letters)),
          Math.min(across.place(value), width - (LETTER * text.length) / 2),
          bottom + 15,
          "middle",
          { class: "xtick" },
        ),
      ),
      ...yTicks.map(([value, text]) => label(text, left - 5, up.place(value) + 4, "end", { class: "ytick" })),
      label(
        title(spec.x, across, width),
        Math.min((left + right) / 2, width - (LETTER * title(spec.x, across, width).length) / 2),
        height - 6,
        "middle",
        { class: "xtitle" },
      ),
      label(title(spec.y, up, height), 0, 0, "middle", {
        class: "ytitle",
        transform: `translate(13 ${Math.max((top + bottom) / 2, (LETTER * title(spec.y, up, height).length) / 2)}) rotate(-90)`,
      }),
      ...legend,
    ],
  );
  Object.assign(frame, { data: series, tabIndex: 0 });
  frame.setAttribute("role", "group");
  frame.setAttribute("aria-label", `Chart of ${spec.y.title}. The arrow keys read its values.`);
  frame.replaceChildren(picture);
  const isInside = ({ x, y }) => left <= x && x <= right && top <= y && y <= bottom;
  const unzoom = makeReadable(frame, picture, () => pointsOf({ ...spec, series }, across, up, isInside), {
    key,
    scales: [across, up],
  });
  const save = () =>
    saveFile(`${frame.id}.svg`, [new XMLSerializer().serializeToString(picture)], "image/svg+xml");
  const tools = [
    view.zooms.has(key) && element("button", "Zoom out", { onclick: unzoom }),
    !isSmall && element("button", "Save picture", { onclick: save }),
  ];
  frame.append(element("div", tools.filter(Boolean), { className: "tools" }));
}
