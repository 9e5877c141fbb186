// The recommendation, in the words of `clia pick`.

import { allRows, columnNamed, data, ids, isFeasible, objectives, variables, yieldOf } from "../core/data.js";
import { byId, element, note, tableOf } from "../core/dom.js";
import {
  amount,
  counted,
  general,
  percent,
  quantityText,
  rangeText,
  rounded,
  shorten,
  withUnit,
} from "../core/format.js";
import { costOf, within } from "../core/pick.js";
import { change, view } from "../core/view.js";
import { pinButton } from "./table.js";

const MOST_VALUES = 12; // More would push the trade-offs off the first screen.
const MOST_LIMITS = 6;
const gainOver = (column, row, other) =>
  costOf(column, column.values[other]) - costOf(column, column.values[row]);

function tradeOffRow({ row, shortfalls }, column, i) {
  const best = data.bestRows[i];
  const cells = [
    `${column.name} (${column.goal === "target" ? `target ${general(column.target, 10)}` : column.goal})`,
    quantityText(column, row),
    `${quantityText(column, best)} (design ${ids[best]})`,
    shortfalls[i]
      ? `${amount(column, gainOver(column, best, row))}, ${percent(shortfalls[i])} of the range`
      : "nothing",
  ];
  if (data.baseline === null) return cells;
  const [gain, before] = [gainOver(column, row, data.baseline), column.values[data.baseline]];
  const ratio = Math.abs(gain / before);
  const share = before && column.goal !== "target" ? ` (${ratio < 0.01 ? "under 1%" : percent(ratio)})` : "";
  return [...cells, gain ? `${amount(column, gain)}${share} ${gain > 0 ? "better" : "worse"}` : "the same"];
}

function poolingText(row) {
  const [repeats, spread] = data.repeats[ids[row]] ?? [];
  const each = spread?.map(
    ([name, deviation, unit]) => `${name} ${withUnit({ unit }, general(rounded(deviation, 3)))}`,
  );
  return (
    each &&
    `These are the means of ${counted(repeats)} repeats. Their spread (standard deviation): ${each.join(", ")}.`
  );
}

function limitsKept(row) {
  const shown = data.constraints.filter(([name]) => columnNamed(name));
  const texts = shown.slice(0, MOST_LIMITS).map(([name, { min = -Infinity, max = Infinity }]) => {
    const [column, share] = [columnNamed(name), yieldOf(name)];
    const built = share ? `, kept by an estimated ${quantityText(share, row)} of parts` : "";
    return `${name} = ${quantityText(column, row)} (${rangeText(column, [min, max])}${built})`;
  });
  if (shown.length > MOST_LIMITS) texts.push(`and ${counted(shown.length - MOST_LIMITS)} more`);
  return texts.length ? element("p", `Limits: ${texts.join("; ")}.`, { id: "choice-limits" }) : "";
}

function fitted(row) {
  if (data.fit?.id !== ids[row]) return [];
  const { header, rows, remark } = data.fit;
  const table = rows.length ? tableOf("Fitted variables", header, rows) : "";
  return [element("div", [table, note(remark)], { id: "fitted" })];
}

function refusalText(refusal) {
  if (refusal === "weights") return "Weights must be 0 or more, and not all 0.";
  const feasible = allRows.filter(isFeasible);
  const each = [...view.limits].map(
    (limit) => `${limit[0].name}: met by ${counted(within(feasible, [limit]).length)}`,
  );
  return `Your filters keep no feasible design (${each.join("; ")}). Loosen one.`;
}

export function drawChoice({ choice }) {
  if (!byId("choice")) return;
  const [heading, body] = [byId("choice").querySelector("h2"), byId("choice-body")];
  const isSteered = view.limits.size > 0 || view.weights.some((weight) => weight !== 1);
  const isPartial = isSteered && !data.rule.isComplete;
  const doubt = isPartial
    ? element(
        "p",
        "This page holds only some of the feasible designs. For the choice among all, run the command below.",
        { className: "warning" },
      )
    : "";
  if (choice.refusal) {
    heading.textContent = "No choice";
    body.replaceChildren(element("p", refusalText(choice.refusal)), doubt, note(data.baselineNote));
    return;
  }
  const { row } = choice;
  const unsteered = objectives.length > 1 ? "A balanced choice" : "The best result";
  const among = view.limits.size
    ? `among the ${counted(choice.among)} feasible that you kept`
    : "by your weights";
  heading.textContent = `${isSteered ? `The choice ${among}` : unsteered}: design ${ids[row]}`;
  const described = [...data.candidateColumns.map(columnNamed), ...variables].filter(
    (column) => column && column.values[row] !== null,
  );
  const values = described.map((column) => `${column.name} = ${quantityText(column, row)}`);
  if (values.length > MOST_VALUES)
    values.splice(MOST_VALUES - 1, Infinity, `and ${counted(values.length - MOST_VALUES + 1)} more`);
  const header = [
    "objective",
    "this design",
    "best on the front",
    "gives up",
    ...(data.baseline === null ? [] : ["against the baseline"]),
  ];
  const folder = data.folders[row];
  body.replaceChildren(
    doubt,
    element(
      "ul",
      values.map((text) => element("li", text)),
      { className: "values" },
    ),
    tableOf(
      "What the choice gives up",
      header,
      objectives.map((column, i) => tradeOffRow(choice, column, i)),
    ),
    ...fitted(row),
    limitsKept(row),
    note(data.baselineNote),
    note(data.estimates),
    note(poolingText(row)),
    note(data.kinds[row] !== "front" && "Outside your limits there is a design that dominates this one."),
    note(folder && `Folder: ${folder}`),
    element("div", pinButton(row, "pin-choice", "Shortlist"), { className: "controls" }),
  );
}

export function drawWeights() {
  if (!byId("choice")) return;
  const inputs = objectives.map((column, i) => {
    const input = element("input", "", {
      id: `weight-${i}`,
      type: "number",
      min: 0,
      step: "any",
      value: view.weights[i],
    });
    // A value that a reload has put back raises no change event.
    input.onchange = input.onblur = () => {
      const weight = Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : 1;
      input.value = weight;
      if (weight !== view.weights[i]) change({ weights: view.weights.with(i, weight), selected: null });
    };
    return element("label", [`${shorten(column.name, 24)} `, input]);
  });
  byId("weights").hidden = objectives.length < 2;
  byId("weights").replaceChildren(element("span", "Weights:"), ...inputs);
}
