// Making elements. Users' text only ever enters as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, content = "", properties = {}) {
  const made = document.createElement(tag);
  made.append(...[content].flat());
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") made.setAttribute(name, value);
    else made[name] = value;
  }
  return made;
}

export function svg(tag, attributes = {}, content = []) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...[content].flat());
  return made;
}

export const note = (text) => (text ? element("p", text, { className: "note" }) : "");

// Each option is [value, label].
export function fillMenu(id, options, chosen = 0) {
  byId(id).replaceChildren(
    ...options.map(([value, label], i) => new Option(label, value, i === chosen, i === chosen)),
  );
}

export function tableOf(name, header, rows) {
  const cells = (row, tag) =>
    row.map((cell, i) =>
      element(i ? tag : "th", cell, i ? {} : { className: "text", scope: tag === "td" ? "row" : "col" }),
    );
  const table = element("table", [
    element("thead", element("tr", cells(header, "th"))),
    element(
      "tbody",
      rows.map((row) => element("tr", cells(row, "td"))),
    ),
  ]);
  return element("div", table, { className: "scroll", tabIndex: 0, role: "group", "aria-label": name });
}

// Whatever has the keyboard's focus keeps it, though it is made anew.
export function keepingFocus(draw) {
  const { id } = document.activeElement ?? {};
  draw();
  if (id && document.activeElement?.id !== id) byId(id)?.focus({ preventScroll: true });
}

export function saveFile(name, parts, type) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  element("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
