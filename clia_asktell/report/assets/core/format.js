// Numbers and names in words, as the commands print them.

// Python's format "g".
export function general(value, digits = 6) {
  if (!Number.isFinite(value)) return String(value);
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  const power = Number(exponent);
  if (power >= -4 && power < digits) return String(Number(`${mantissa}e${power}`));
  return `${Number(mantissa)}e${exponent[0]}${exponent.slice(1).padStart(2, "0")}`;
}

export const rounded = (value, digits) => Number(value.toPrecision(digits));
export const counted = (count) => count.toLocaleString("en");
export const withUnit = ({ unit }, text) => (unit && unit !== "-" && unit !== "1" ? `${text} ${unit}` : text);
export const amount = (column, value) => withUnit(column, general(rounded(Math.abs(value), 3)));

export function halfToEven(value) {
  const nearest = Math.round(value);
  return nearest - value === 0.5 && nearest % 2 ? nearest - 1 : nearest;
}

export const percent = (share) => `${halfToEven(100 * share)}%`;

export function shorten(text, length) {
  const letters = [...text];
  return letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text;
}

export function valueText(column, value, digits = column.digits) {
  if (value === null) return "";
  if (column.choices) return column.choices[value];
  if (column.estimate_of) return `${(100 * value).toFixed(1)}%`;
  const isWhole = Number.isInteger(value) && (column.whole || Math.abs(value) < 1e7);
  return typeof value === "string" || isWhole ? String(value) : general(value, digits);
}

export const cellText = (column, row, digits) =>
  column.inactive.has(row) ? "not used" : valueText(column, column.values[row], digits);

export const quantityText = (column, row) =>
  column.inactive.has(row) || column.values[row] === null
    ? cellText(column, row)
    : withUnit(column, cellText(column, row, Math.max(6, column.digits)));

export function rangeText(column, [from, to]) {
  if (column.choices) return column.choices[from];
  if (from === to) return String(from);
  if (from === -Infinity) return `at most ${to}`;
  return to === Infinity ? `at least ${from}` : `${from} to ${to}`;
}
