// The form in which a limit is typed, and the list of those that are set.

import { columnNamed, columns, limitColumns } from "../core/data.js";
import { byId, element, fillMenu } from "../core/dom.js";
import { rangeText } from "../core/format.js";
import { setLimit, view } from "../core/view.js";

const chosenColumn = () => columnNamed(byId("limit-column").value);
let showing = "";

// The boxes always show the limit of the column that is chosen.
function fillForm() {
  const column = chosenColumn();
  const range = view.limits.get(column) ?? [];
  showing = JSON.stringify([column.name, range]);
  for (const [i, id] of ["limit-from", "limit-to"].entries()) {
    byId(id).value = Number.isFinite(range[i]) && !column.choices ? range[i] : "";
    byId(id).parentElement.hidden = Boolean(column.choices);
  }
  byId("limit-label").parentElement.hidden = !column.choices;
  fillMenu("limit-label", [["", "any"], ...(column.choices ?? []).entries()], (range[0] ?? -1) + 1);
  byId("limit-fault").textContent = "";
}

function apply(event) {
  event.preventDefault();
  const column = chosenColumn();
  const typed = (id, otherwise) => (byId(id).value === "" ? otherwise : Number(byId(id).value));
  const [from, to] = column.choices ? ["limit-label", "limit-label"] : ["limit-from", "limit-to"];
  const range = [typed(from, -Infinity), typed(to, Infinity)];
  byId("limit-fault").textContent =
    range[0] > range[1] ? `No value is at least ${range[0]} and at most ${range[1]}. Correct one.` : "";
  if (range[0] <= range[1]) setLimit(column, range);
}

export function editLimit(column) {
  if (!column.takes_limit) return;
  byId("limit-column").value = column.name;
  fillForm();
  byId(column.choices ? "limit-label" : "limit-from").focus();
}

export function startFilters() {
  fillMenu(
    "limit-column",
    limitColumns.map(({ name, label }) => [name, label]),
  );
  byId("limit-column").onchange = fillForm;
  byId("limit-form").onsubmit = apply;
}

export function drawFilters() {
  if (showing !== JSON.stringify([chosenColumn().name, view.limits.get(chosenColumn()) ?? []])) fillForm();
  const buttons = [...view.limits].map(([column, range]) => {
    const remove = () => {
      setLimit(column, null);
      byId("limit-column").focus({ preventScroll: true });
    };
    return element("button", `${column.label}: ${rangeText(column, range)} ×`, {
      id: `limit-${columns.indexOf(column)}`,
      title: "Remove this limit",
      onclick: remove,
    });
  });
  byId("limits").replaceChildren(...buttons);
}
