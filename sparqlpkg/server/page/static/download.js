// Saving the answer that is shown, with all its rows. The query is not asked again.

import { element } from "./dom.js";

const FORMULA = /^\s*[=+\-@]|^[\t\r]/;
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

// The file's name says when the answer is not the source's, since the file outlives the page.
export function downloadButtons(kind, body, format, result) {
  const name = ["partial", "approximate"].includes(kind) ? `${kind}-answer` : "answer";
  const files = [[format.title, format.extension, () => body]];
  if (result?.results) files.unshift(["CSV", "csv", () => csv(result)]);
  return files.map(([title, extension, text]) =>
    element(
      "button",
      { type: "button", ariaLabel: `Download ${title}`, onclick: () => save(`${name}.${extension}`, text()) },
      title,
    ),
  );
}

function csv({ head, results }) {
  const value = (term) => (term ? (term.type === "bnode" ? "_:" : "") + term.value : "");
  const rows = [head.vars, ...results.bindings.map((row) => head.vars.map((name) => value(row[name])))];
  return rows.map((row) => `${row.map(field).join(",")}\r\n`).join("");
}

// What a spreadsheet would take for a formula starts with an apostrophe.
function field(value) {
  const text = FORMULA.test(value) && !NUMBER.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function save(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
