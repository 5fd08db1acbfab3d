// Showing a summary's drawing and its hottest nodes.

import { byId, element } from "./dom.js";

const SMALLEST_SCALE = 0.75; // a wider drawing scrolls

export function showPicture({ svg = null, caption, heat = [] }) {
  byId("caption").textContent = caption;
  byId("drawing").replaceChildren(svg ? drawing(svg) : "");
  showHeat(heat);
}

function drawing(text) {
  const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
  const adopted = document.importNode(svg, true);
  adopted.style.minWidth = `${svg.getAttribute("width") * SMALLEST_SCALE}px`;
  return adopted;
}

// A node keeps its element from one drawing to the next, so that its bar is seen to grow, shrink and move.
function showHeat(heat) {
  const list = byId("heat");
  const old = new Map([...list.children].map((item) => [item.title, item]));
  heat.forEach(({ node, label, share }, rank) => {
    const item = old.get(node) ?? list.appendChild(element("li", { title: node }, element("span", {}, label)));
    old.delete(node);
    item.style.setProperty("--rank", rank);
    item.style.setProperty("--share", share);
  });
  old.forEach((item) => item.remove());
  list.style.setProperty("--count", heat.length);
  list.hidden = !heat.length;
}
