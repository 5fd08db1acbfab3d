// Strings only ever become text nodes, so nothing from a log or a graph is read as markup.

const SPANS = { day: 86400, h: 3600, min: 60 };

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const number = (count) => count.toLocaleString("en");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

// Rounding never turns some into none, or most into all.
export const percent = (share) =>
  share > 0 && share < 0.01 ? "<1%" : share > 0.99 && share < 1 ? ">99%" : `${Math.round(100 * share)}%`;

export function span(seconds, digits = 1) {
  const [unit, length] = Object.entries(SPANS).find(([, length]) => seconds >= length) ?? ["s", 1];
  const count = Math.floor((seconds / length) * 10 ** digits) / 10 ** digits;
  return unit === "day" ? counted(count, unit) : `${count} ${unit}`;
}

export const ago = (seconds) => (seconds < 60 ? "just now" : `${span(seconds, 0)} ago`);

export async function fetchJson(path, parameters = {}, options = {}) {
  const response = await fetch(address(`${path}?${new URLSearchParams(parameters)}`), options);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Built without the page's own URL, as fetch refuses one that holds a user name and a token.
export const address = (relative) => new URL(relative, location.origin + location.pathname).href;

// A sentence in which backticks mark code.
export const withCode = (text) => text.split("`").map((part, at) => (at % 2 ? element("code", {}, part) : part));

// `rows` are lists of cells. Each cell gets its column's name, which a phone shows beside it.
export function table(names, rows) {
  const numeric = (at) => rows.every((row) => row[at].classList.contains("number") || !row[at].hasChildNodes());
  const aligned = names.map((_, at) => numeric(at) && rows.some((row) => row[at].hasChildNodes()));
  for (const row of rows) {
    row.forEach((cell, at) => {
      cell.dataset.name = names[at];
      cell.classList.toggle("number", aligned[at]);
    });
  }
  const heads = names.map((name, at) => element("th", { scope: "col", className: aligned[at] ? "number" : "" }, name));
  return element(
    "table",
    { className: names.length > 2 ? "many" : "" },
    element("thead", {}, element("tr", {}, ...heads)),
    element("tbody", {}, ...rows.map((row) => element("tr", {}, ...row))),
  );
}
