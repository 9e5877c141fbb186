// What Python wrote into the page. A design is known by its row in these columns.

export const data = JSON.parse(document.getElementById("data").textContent);
export const columns = data.columns;
export const ids = columns[0].values;
// Feasible designs that are too many to list come last. They can still be the choice.
export const allRows = data.kinds.map((_, row) => row);
export const listedRows = allRows.slice(0, data.listed);

export const withRole = (...roles) => columns.filter((column) => roles.includes(column.role));
export const objectives = withRole("objective");
export const variables = columns.filter((column) => column.is_variable);
export const furtherOutputs = withRole("number").filter((column) => column.takes_limit);
export const yieldOf = (name) => columns.find((column) => column.estimate_of === name);
export const limitColumns = columns.filter((column) => column.takes_limit);
export const columnNamed = (name) => columns.slice(2).find((column) => column.name === name);
export const rowOfId = new Map(ids.map((id, row) => [id, row]));
export const isFeasible = (row) => data.kinds[row] !== "infeasible";

for (const column of columns) column.inactive = new Set(column.inactive);
