// Reading a chart's values by mouse, touch or keyboard, and zooming into it.

import { element, svg } from "../core/dom.js";
import { change, view } from "../core/view.js";

const REACH = 40; // pixels within which a point is near the pointer
const LEAST_DRAG = 12;

export function pointerIn(picture, { clientX, clientY }) {
  const box = picture.getBoundingClientRect();
  const scale = picture.viewBox.baseVal.width / box.width;
  return [(clientX - box.left) * scale, (clientY - box.top) * scale];
}

// Gives a function that shows a text at a place in the picture, or hides it.
export function tooltipIn(frame, picture) {
  const tip = element("div", "", { className: "tip", role: "status" });
  const ring = svg("circle", { r: 6, fill: "none", stroke: "#1c2530", visibility: "hidden" });
  frame.append(tip);
  picture.append(ring);
  return (text, x = 0, y = 0) => {
    tip.textContent = text;
    for (const [name, value] of Object.entries({ cx: x, cy: y, visibility: text ? "visible" : "hidden" }))
      ring.setAttribute(name, value);
    if (!text) return;
    tip.style.left = `${Math.max(0, Math.min(x + 10, picture.clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${y > tip.offsetHeight + 12 ? y - tip.offsetHeight - 10 : y + 12}px`;
  };
}

// `points()` gives each as { x, y, text(), choose() }. `zoom` has a key, and the two scales.
export function makeReadable(frame, picture, points, zoom) {
  const show = tooltipIn(frame, picture);
  let [known, current, from] = [null, null, null];
  const all = () => (known ??= points().sort((a, b) => a.x - b.x));
  const point = (to) => {
    current = to;
    show(to ? to.text() : "", to?.x, to?.y);
  };
  const nearest = ([x, y]) => {
    const gap = (it) => Math.hypot(it.x - x, (it.y - y) * (it.isOnLine ? 0.1 : 1));
    const found = all().reduce((best, it) => (gap(it) <= gap(best) ? it : best), all()[0]);
    return found && gap(found) < REACH ? found : null;
  };
  const box = svg("path", { fill: "#0072b2", opacity: 0.15 });
  const unzoom = () => view.zooms.delete(zoom.key) && change();
  picture.append(box);
  picture.onpointerdown = (event) =>
    (from = event.pointerType === "mouse" ? pointerIn(picture, event) : null);
  picture.onpointermove = (event) => {
    const [x, y] = pointerIn(picture, event);
    if (from && event.buttons) box.setAttribute("d", `M${from}H${x}V${y}H${from[0]}Z`);
    else point(nearest([x, y]));
  };
  picture.onpointerleave = ({ pointerType }) => pointerType === "mouse" && point(null);
  picture.onclick = (event) => {
    const to = pointerIn(picture, event);
    box.removeAttribute("d");
    if (from && to.every((end, i) => Math.abs(end - from[i]) > LEAST_DRAG)) {
      view.zooms.set(
        zoom.key,
        zoom.scales.map((scale, i) => [from[i], to[i]].map(scale.value).sort((a, b) => a - b)),
      );
      return change();
    }
    point(nearest(to));
    return current?.choose?.();
  };
  frame.onblur = () => point(null);
  frame.onkeydown = (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity }[
      event.key
    ];
    if (event.target !== frame) return;
    if (step) point(all()[Math.max(0, Math.min(all().indexOf(current) + step, all().length - 1))]);
    else if (event.key === "Enter") current?.choose?.();
    else if (event.key === "Escape") unzoom();
    else return;
    event.preventDefault();
  };
  return unzoom;
}
