// The reader's filters and weights outside the page: as a command, and as lines for the study file.

import { data, objectives } from "../core/data.js";
import { byId } from "../core/dom.js";
import { rangeText } from "../core/format.js";
import { view } from "../core/view.js";

const tomlText = (text) => JSON.stringify(text).replaceAll("\x7f", "\\u007f");
const tomlKey = (name) => (/^[\w-]+$/.test(name) ? name : tomlText(name));
const exactly = (number) => (Math.abs(number) < 1e15 ? String(number) : number.toExponential());
const relations = ([from, to]) =>
  [
    [">=", from],
    ["<=", to],
  ].filter(([, end]) => Number.isFinite(end));

// Double quotes suit every shell, unless the word holds something that one of them expands.
function shellWord(word) {
  if (/^[\w./=:+-]+$/.test(word)) return word;
  return /["$`\\!]/.test(word) ? `'${word.replaceAll("'", "'\\''")}'` : `"${word}"`;
}

function pickCommand() {
  const weights = objectives.flatMap(({ name }, i) =>
    view.weights[i] === 1 ? [] : [["--weight", `${name}=${view.weights[i]}`]],
  );
  const limits = [...view.limits].flatMap(([{ name, choices }, range]) =>
    (choices ? [["=", choices[range[0]]]] : relations(range)).map(([relation, end]) => [
      "--limit",
      `${name}${relation}${end}`,
    ]),
  );
  return ["clia", "pick", data.file, ...weights.flat(), ...limits.flat()].map(shellWord).join(" ");
}

// The study's own limits, each narrowed by a filter on it, and then the other filters.
function constraints() {
  const tables = new Map(data.constraints.map(([name, keys]) => [name, { ...keys }]));
  for (const [column, [from, to]] of view.limits) {
    if (column.is_variable) continue;
    const own = tables.get(column.name) ?? {};
    const [min, max] = [Math.max(from, own.min ?? -Infinity), Math.min(to, own.max ?? Infinity)];
    tables.set(column.name, { ...own, min, max });
  }
  return tables;
}

function constraintLines(tables) {
  const entry = ([key, value]) =>
    typeof value === "string"
      ? [`${key} = ${tomlText(value)}`]
      : Number.isFinite(value)
        ? [`${key} = ${exactly(value)}`]
        : [];
  return [
    "[constraints]",
    ...[...tables].map(
      ([name, keys]) => `${tomlKey(name)} = { ${Object.entries(keys).flatMap(entry).join(", ")} }`,
    ),
  ].join("\n");
}

function ruleLines(limits) {
  const rulesOf = ([column, range]) =>
    column.choices
      ? [`${column.name} == ${column.literals[range[0]]}`]
      : relations(range).map(([relation, end]) => `${column.name} ${relation} ${end}`);
  const rules = new Set([...data.rules, ...limits.filter(([column]) => column.fits_rule).flatMap(rulesOf)]);
  const byHand = limits
    .filter(([column]) => !column.fits_rule)
    .map(
      ([column, range]) =>
        `# No rule can name ${tomlText(column.name)}. Under [variables], narrow it to ${tomlText(rangeText(column, range))}.`,
    );
  return [`rules = [${[...rules].map(tomlText).join(", ")}]`, ...byHand].join("\n");
}

function contradiction(tables) {
  const [name] = [...tables].find(([, { min, max }]) => min > max) ?? [];
  const [outside] =
    [...view.limits].find(([{ bounds }, [from, to]]) => bounds && (from > bounds[1] || to < bounds[0])) ?? [];
  const faulty = name ?? outside?.name;
  return faulty === undefined
    ? ""
    : `Your filter on ${faulty} lies outside what the study allows, so no design could meet both. Loosen it.`;
}

// The filter judges a design as drawn, and a limit with a probability judges its built parts.
function stricterThanShown(tables) {
  const names = [...view.limits.keys()].map(({ name }) => name).filter((it) => tables.get(it)?.probability);
  return names.length
    ? `The limit on ${names.join(", ")} has a probability. Built parts must then keep the new limit too, so some of the designs shown may leave the front.`
    : "";
}

function offer(id, text) {
  byId(id).textContent = text;
  byId(id).parentElement.hidden = !text;
}

export function drawHandover({ choice }) {
  const tables = constraints();
  const onVariables = [...view.limits].filter(([column]) => column.is_variable);
  const fault = contradiction(tables);
  byId("as-constraints").hidden = view.limits.size === 0;
  byId("lines-fault").textContent = fault || stricterThanShown(tables);
  offer("constraint-lines", !fault && view.limits.size > onVariables.length ? constraintLines(tables) : "");
  offer("rule-lines", !fault && onVariables.length ? ruleLines(onVariables) : "");
  const isSteered = view.limits.size || view.weights.some((weight) => weight !== 1);
  offer("pick-command", data.file && isSteered && choice.refusal !== "nothing" ? pickCommand() : "");
}

export function startHandover() {
  for (const button of document.querySelectorAll("[data-copies]")) {
    button.onclick = () => {
      const source = byId(button.dataset.copies);
      getSelection().selectAllChildren(source);
      navigator.clipboard?.writeText(`${source.textContent}\n`).catch(() => {}); // It is selected in any case.
    };
  }
}
