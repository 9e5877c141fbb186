// What the models know: importances, predicted against simulated values, and what-if curves.

import { BLUE, GREY, ORANGE, drawChart } from "../charts/chart.js";
import { extent } from "../charts/scale.js";
import { columnNamed, data, ids } from "../core/data.js";
import { byId, element, fillMenu } from "../core/dom.js";
import { general, percent, valueText } from "../core/format.js";
import { predictInterval } from "../core/gaussian.js";
import { BASELINE_LOOK } from "./trade_off.js";

const chosenModel = () => data.models.outputs[byId("model-of").selectedIndex];
const labelOf = (name) => columnNamed(name)?.label ?? name;
const BAND = "#cfe5f2";
let predicted = { key: "", curves: [] };

export function startModels() {
  byId("models").hidden = false;
  byId("models-note").textContent = data.models.note;
  byId("models-body").hidden = data.models.outputs.length === 0;
  fillMenu(
    "model-of",
    data.models.outputs.map(({ name }) => [name, labelOf(name)]),
  );
}

// Each share is [label, a number from 0 to 1, its text].
export const shareRows = (shares) =>
  shares.map(([label, share, text]) => {
    const bar = element("div");
    bar.style.width = `${Math.min(Math.max(share, 0), 1) * 100}%`;
    return element("tr", [
      element("td", label, { className: "text" }),
      element("td", text),
      element("td", bar, { className: "bar" }),
    ]);
  });

function drawFit(model) {
  byId("fit-note").textContent =
    `Each result is predicted by a model that has not seen it. R² = ${model.r2.toFixed(2)}, and a perfect model has 1.`;
  const points = (name, places, look) => ({
    kind: "points",
    name,
    ...look,
    x: places.map((place) => model.simulated[place]),
    y: places.map((place) => model.heldOut[place]),
    describe: (i) =>
      `design ${model.ids[places[i]]}\nsimulated: ${general(model.simulated[places[i]], 5)}\npredicted: ${general(model.heldOut[places[i]], 5)}`,
  });
  const [places, ends] = [[...model.ids.keys()], extent(model.simulated)];
  const series = [
    { kind: "line", name: "exact", x: ends, y: ends, colour: GREY, isSilent: true },
    points("results", places, { colour: BLUE, size: 3 }),
    points(
      "baseline",
      places.filter((place) => model.ids[place] === ids[data.baseline]),
      BASELINE_LOOK,
    ),
  ];
  drawChart(byId("fit"), {
    x: { title: `simulated ${labelOf(model.name)}` },
    y: { title: `predicted ${labelOf(model.name)}` },
    series,
  });
}

// The variables that matter most come first.
function curvesOf(model, row) {
  const rank = new Map(model.importance.map(([name], place) => [name, place]));
  return (data.models.features?.[row] ? data.models.sweeps : [])
    .filter(({ name }) => columnNamed(name) && !columnNamed(name).inactive.has(row))
    .sort((a, b) => (rank.get(a.name) ?? 0) - (rank.get(b.name) ?? 0))
    .map(({ name, x, columns: places, features }) => {
      const intervals = features.map((own) => {
        const moved = [...data.models.features[row]];
        places.forEach((place, i) => (moved[place] = own[i]));
        return predictInterval(model, moved);
      });
      return { column: columnNamed(name), x, intervals };
    });
}

function whatIfSeries({ column, x, intervals }, title, own) {
  const [lower, mean, upper] = [0, 1, 2].map((end) => intervals.map((each) => each[end]));
  const describe = (i) =>
    `${column.label}: ${valueText(column, x[i], 4)}\n${title}: ${general(mean[i], 4)}\n90% interval: ${general(lower[i], 4)} to ${general(upper[i], 4)}`;
  const bands = column.choices
    ? x.map((place, i) => ({
        kind: "band",
        x: [place - 0.15, place + 0.15],
        y: [lower[i], lower[i]],
        y2: [upper[i], upper[i]],
        colour: BAND,
      }))
    : [{ kind: "band", x, y: lower, y2: upper, colour: BAND }];
  return [
    ...bands,
    { kind: column.choices ? "points" : "line", x, y: mean, colour: BLUE, describe },
    { kind: "points", ...own, colour: ORANGE, size: 4 },
  ];
}

export function drawWhatIf({ selected }) {
  const model = chosenModel();
  if (!model) return;
  const key = `${selected} ${model.name}`;
  if (predicted.key !== key) predicted = { key, curves: curvesOf(model, selected) };
  const { curves } = predicted;
  const result = columnNamed(model.name)?.values[selected] ?? null;
  const y = {
    title: labelOf(model.name),
    range: extent([...curves.flatMap(({ intervals }) => intervals.flat()), result]),
  };
  byId("curves-part").hidden = curves.length === 0;
  byId("curves-heading").textContent =
    `Predicted ${y.title} when one variable of design ${ids[selected]} changes`;
  const figures = curves.map((_, i) => element("figure", "", { id: `what-if-${i}`, className: "chart" }));
  byId("curves").replaceChildren(...figures);
  for (const [i, curve] of curves.entries()) {
    const { column } = curve;
    const own = {
      x: [column.values[selected]],
      y: [result],
      describe: () => `design ${ids[selected]}, simulated\n${y.title}: ${general(result, 5)}`,
    };
    drawChart(figures[i], {
      x: { ...column, title: column.label },
      y,
      series: whatIfSeries(curve, y.title, own),
      height: 200,
      isSmall: true,
    });
  }
}

export function drawModels() {
  const model = chosenModel();
  if (!model) return;
  byId("importance-note").textContent =
    model.unexplained ||
    "Each variable's share of the variation, alone or with others, over the whole ranges.";
  byId("importance").tBodies[0].replaceChildren(
    ...shareRows(model.importance.map(([name, share]) => [labelOf(name), share, percent(share)])),
  );
  drawFit(model);
}
