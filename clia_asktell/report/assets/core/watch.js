// Following a running study. `clia report --watch` keeps a script beside the page that calls `watched`.

import { data } from "./data.js";
import { byId, element } from "./dom.js";
import { remember } from "./view.js";

const LOOK_MILLISECONDS = 1000;
const TYPING_MILLISECONDS = 1500; // A reload waits for so long a pause.
const SILENT_MILLISECONDS = 120000; // Writing the page of a large study takes less.
const typedBoxes = () => [...document.querySelectorAll("#limit-form :is(select, input), #weights input")];
let [lastTyped, lastBeat, lastHeard, isPressed] = [-Infinity, null, performance.now(), false];

function reload() {
  if (isPressed || performance.now() - lastTyped < TYPING_MILLISECONDS) return;
  remember({
    scrolled: scrollY,
    focus: document.activeElement?.id,
    typed: typedBoxes().map(({ id, value }) => [id, value]),
  });
  location.reload();
}

// After a reload: where the reader was, and what was typed but not yet applied.
export function resume({ scrolled, focus, typed }) {
  for (const [id, value] of Array.isArray(typed) ? typed.filter(Array.isArray) : []) {
    if (!typedBoxes().includes(byId(id))) continue;
    byId(id).value = value;
    if (id === "limit-column") byId(id).onchange();
  }
  if (typeof focus === "string") byId(focus)?.focus({ preventScroll: true });
  if (scrolled > 0) scrollTo(0, scrolled);
}

function warn(text) {
  byId("stale").textContent = text;
  byId("kept-current").hidden = Boolean(text);
}

function watched(stamp, beat, warning) {
  if (beat !== lastBeat) [lastBeat, lastHeard] = [beat, performance.now()];
  if (stamp !== data.watch.stamp) reload();
  const isSilent = performance.now() - lastHeard > SILENT_MILLISECONDS;
  warn(isSilent ? "This page is no longer kept current. Run clia report again." : warning);
}

export function watchForChanges() {
  let wasThere = false;
  window.watched = watched;
  addEventListener("input", () => (lastTyped = performance.now()), true);
  addEventListener("pointerdown", ({ target }) => (isPressed = Boolean(target.closest?.("svg"))), true);
  for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (isPressed = false));
  const look = () => {
    const script = element("script", "", { src: `./${encodeURIComponent(data.watch.file)}?${Date.now()}` });
    script.onload = () => {
      wasThere = true;
      script.remove();
    };
    script.onerror = () => {
      script.remove();
      if (wasThere)
        reload(); // Watching has ended, and the last page is written.
      else warn("This page is not kept current here.");
    };
    document.head.append(script);
  };
  look();
  setInterval(look, LOOK_MILLISECONDS);
}
