// Parallel coordinates. Dragging along an axis sets a limit.

import { columns, data, ids } from "../core/data.js";
import { byId, element, svg } from "../core/dom.js";
import { cellText } from "../core/format.js";
import { costOf } from "../core/pick.js";
import { change, select, setLimit, view } from "../core/view.js";
import { INK, ORANGE, label } from "./chart.js";
import { pointerIn, tooltipIn } from "./pointing.js";
import { extent, scaleOf } from "./scale.js";

const MOST_AXES = 50;
const SPACING = 88; // pixels for a name over three lines, and a finger between two axes
const TICK_ROOM = 10; // pixels by which an axis stands right of its name, as its numbers stand left
const [TOP, BOTTOM, HEIGHT] = [12, 292, 304];
const OPEN_END = 6; // pixels: a drag that comes so near an end means "and beyond"
const RAMP = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#8fd744"];

function axisOf(column, rows, x) {
  const range = extent(rows.map((row) => column.values[row]));
  const isFlipped = column.goal === "min";
  return { column, x, scale: scaleOf(column, range, ...(isFlipped ? [TOP, BOTTOM] : [BOTTOM, TOP])) };
}

function pathOf(axes, row) {
  const known = axes.filter(({ column }) => column.values[row] !== null);
  return known
    .map(({ column, x, scale }, i) => `${i ? "L" : "M"}${x},${scale.place(column.values[row]).toFixed(1)}`)
    .join("");
}

// Colours follow ranks, so that a few extreme designs do not leave all others alike.
function drawLines(axes, width, shown, coloured) {
  const canvas = element("canvas", "", {
    width: width * devicePixelRatio,
    height: HEIGHT * devicePixelRatio,
  });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const stroke = (row, colour) =>
    Object.assign(pen, { strokeStyle: colour }).stroke(new Path2D(pathOf(axes, row)));
  const kept = new Set(shown.kept);
  const cost = (row) => costOf(coloured, coloured.values[row]);
  const ranked = [...new Set([...shown.scope, ...kept])].sort((a, b) => cost(b) - cost(a));
  pen.lineWidth = 1 / devicePixelRatio; // A line of one pixel is many times quicker to draw.
  for (const row of ranked) if (!kept.has(row)) stroke(row, "#e1e5ea");
  ranked.forEach(
    (row, rank) =>
      kept.has(row) &&
      stroke(row, RAMP[Math.floor((RAMP.length * (ranked.length - 1 - rank)) / ranked.length)]),
  );
  return canvas;
}

// As few digits as leave the end within a pixel of where it was dragged.
function endAt({ scale }, pixel) {
  const exact = scale.value(pixel);
  const spellings = Array.from({ length: 16 }, (_, i) => Number(exact.toPrecision(i + 1)));
  return spellings.find((value) => Math.abs(scale.place(value) - pixel) <= 1) ?? exact;
}

function rangeOf(axis, pixels) {
  const { column, scale } = axis;
  if (column.choices)
    return [0, 0].fill(
      Math.min(Math.max(Math.round(scale.value((pixels[0] + pixels[1]) / 2)), 0), column.choices.length - 1),
    );
  const upwards = scale.value(TOP) > scale.value(BOTTOM) ? Infinity : -Infinity;
  const end = (pixel) =>
    pixel < TOP + OPEN_END ? upwards : pixel > BOTTOM - OPEN_END ? -upwards : endAt(axis, pixel);
  const inner = [Math.min(...pixels, BOTTOM - OPEN_END), Math.max(...pixels, TOP + OPEN_END)];
  return inner.map(end).sort((a, b) => (a > b) - (a < b));
}

function brushOf(axis, picture) {
  const { column, x, scale } = axis;
  const bar = svg("line", { x1: x, x2: x, stroke: ORANGE, "stroke-width": 8, opacity: 0.6, class: "brush" });
  const mark = (pixels) =>
    pixels.forEach((pixel, i) =>
      bar.setAttribute(
        `y${i + 1}`,
        Math.min(
          Math.max(Number.isNaN(pixel) ? BOTTOM * (scale.value(TOP) > scale.value(BOTTOM)) : pixel, TOP),
          BOTTOM,
        ),
      ),
    );
  const limit = view.limits.get(column);
  if (limit) mark(limit.map((end, i) => scale.place(end) + (limit[0] === limit[1] ? 12 * i - 6 : 0)));
  const handle = svg("rect", {
    x: x - 16,
    y: 0,
    width: 32,
    height: HEIGHT,
    fill: "transparent",
    class: "handle",
  });
  let from = null;
  handle.onpointerdown = (event) => {
    from = pointerIn(picture, event)[1];
    handle.setPointerCapture(event.pointerId);
    event.preventDefault();
  };
  handle.onpointermove = (event) => from !== null && mark([from, pointerIn(picture, event)[1]]);
  handle.onpointercancel = () => change();
  handle.onpointerup = (event) => {
    const pixels = [from, pointerIn(picture, event)[1]];
    const isTap = Math.abs(pixels[1] - from) < 4;
    if (from !== null) setLimit(column, isTap && (limit || !column.choices) ? null : rangeOf(axis, pixels));
  };
  // Safari and Chromium ignore touch-action on the parts of a picture.
  handle.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false });
  return column.takes_limit ? [bar, handle] : [];
}

function titleOf({ column }, place, axes, spacing, edit) {
  const move = (steps) => {
    const order = axes.map((axis) => axis.column.name).filter((name) => name !== column.name);
    order.splice(Math.max(place + steps, 0), 0, column.name);
    change({ order });
  };
  const remarks = [
    column.goal === "target" && `target ${column.target}`,
    axes[place].scale.log && "log",
  ].filter(Boolean);
  const title = element("button", [column.label, ...remarks.map((text) => element("small", text))], {
    id: `axis-${columns.indexOf(column)}`,
    className: "axis-title",
    draggable: true,
  });
  title.title = "Press to type a range. Drag, or use the arrow keys, to move the axis.";
  title.onclick = () => edit(column);
  title.ondragend = ({ clientX }) =>
    move(Math.round((clientX - title.getBoundingClientRect().left) / spacing - 0.5));
  title.onkeydown = ({ key }) =>
    ({ ArrowLeft: -1, ArrowRight: 1 })[key] && move(key === "ArrowLeft" ? -1 : 1);
  return title;
}

export function drawParallel(shown, wanted, coloured, edit) {
  const frame = byId("parallel");
  frame.parentElement.hidden = wanted.length < 2; // One axis has no lines.
  if (wanted.length < 2) return;
  const rank = ({ name }) => view.order.indexOf(name) + 1 || Infinity;
  const drawn = [...wanted].sort((a, b) => rank(a) - rank(b) || 0).slice(0, MOST_AXES);
  byId("parallel-note").textContent =
    wanted.length > MOST_AXES ? `The first ${MOST_AXES} of ${wanted.length} axes are drawn.` : "";
  const spacing = Math.max(Math.floor(frame.parentElement.clientWidth / drawn.length), SPACING);
  const width = spacing * drawn.length;
  const marked = [
    [data.baseline, { stroke: INK, "stroke-dasharray": "3 4" }],
    [shown.selected, { stroke: ORANGE, class: "selected" }],
  ].filter(([row]) => row !== null);
  const rows = [...shown.scope, ...shown.kept, ...marked.map(([row]) => row)];
  const axes = drawn.map((column, i) => axisOf(column, rows, spacing * (i + 0.5) + TICK_ROOM));
  const picture = svg("svg", {
    viewBox: `0 0 ${width} ${HEIGHT}`,
    "font-size": 11,
    role: "img",
    "aria-label": "A line for each design in the table below",
  });
  for (const [row, look] of marked) {
    const line = { d: pathOf(axes, row), fill: "none" };
    picture.append(
      svg("path", { ...line, stroke: "white", "stroke-width": 6 }),
      svg("path", { ...line, "stroke-width": 3, ...look }),
    );
  }
  for (const axis of axes) {
    const ticks = axis.scale
      .ticks(axis.column.choices ? 20 : 8)
      .map(([value, text]) => [axis.scale.place(value), text]);
    const halo = { stroke: "white", "stroke-width": 3, "paint-order": "stroke" };
    picture.append(
      svg("path", {
        d: `M${axis.x},${TOP}V${BOTTOM}${ticks.map(([y]) => `M${axis.x},${y}h-4`).join("")}`,
        stroke: INK,
      }),
      ...ticks.map(([y, text]) => label(text, Math.max(axis.x - 6, 6 * text.length), y + 4, "end", halo)),
      ...brushOf(axis, picture),
    );
  }
  const plot = element("div", [drawLines(axes, width, shown, coloured), picture], { className: "plot" });
  const titles = element(
    "div",
    axes.map((axis, i) => titleOf(axis, i, axes, spacing, edit)),
    { className: "axis-titles" },
  );
  frame.style.width = `${width}px`;
  frame.replaceChildren(titles, plot);
  const show = tooltipIn(plot, picture);
  const nearest = (event) => {
    const [x, y] = pointerIn(picture, event);
    const axis = axes[Math.min(Math.max(Math.floor(x / spacing), 0), axes.length - 1)];
    const gap = (row) => Math.abs(axis.scale.place(axis.column.values[row]) - y);
    return [axis, shown.kept.reduce((best, row) => (gap(row) < gap(best) ? row : best), shown.kept[0])];
  };
  picture.onpointermove = (event) => {
    const [{ column, x, scale }, row] = nearest(event);
    if (row === undefined || event.buttons) show("");
    else
      show(
        `design ${ids[row]}\n${column.label}: ${cellText(column, row)}`,
        x,
        scale.place(column.values[row]),
      );
  };
  picture.onpointerleave = () => show("");
  picture.onclick = (event) => event.target === picture && shown.kept.length && select(nearest(event)[1]);
}
