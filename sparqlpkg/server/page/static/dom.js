// Strings only ever become text nodes, so nothing from a log or a graph is read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export async function fetchJson(path, parameters = {}, options = {}) {
  const response = await fetch(address(`${path}?${new URLSearchParams(parameters)}`), options);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Built without the page's own URL, as fetch refuses one that holds a user name and a token.
export const address = (relative) => new URL(relative, location.origin + location.pathname).href;
