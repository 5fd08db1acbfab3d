// The live view of a proxy: what it spares the source, what it holds, and how each template fares.

import { ago, byId, counted, element, fetchJson, number, percent, table } from "./dom.js";
import { shortAll } from "./terms.js";

const KINDS = ["complete", "cached", "forwarded", "partial", "failed"];
const TEMPLATE_COLUMNS = ["Template", "Requests", "Complete", "Cached", "Forwarded", "Why it is forwarded"];
const SLICE_COLUMNS = ["Slice", "Triples", "Uses", "Fetched"];
const NO_TEMPLATES = "No requests yet. Point a client at the endpoint above, or run a query below.";
const NO_SLICES = "None yet. A slice is fetched once that costs the source less than forwarding.";
const shown = new Map();

// `edit` is called with a query that is clicked. Gives the figures.
export async function showProxy(edit) {
  const figures = await fetchJson("api/proxy");
  const templates = figures.templates.map((template) => templateCells(template, edit));
  const [slices, { count }] = [figures.slices.map(sliceCells), figures.budget.slices];
  replace("tiles", sparedTile(figures), answersTile(figures), sourceTile(figures), budgetTile(figures));
  replace("templates", templates.length ? table(TEMPLATE_COLUMNS, templates) : nothing(NO_TEMPLATES));
  replace("slices", slices.length ? table(SLICE_COLUMNS, slices) : nothing(count ? "None to list." : NO_SLICES));
  byId("listed").textContent = count > slices.length ? `(${number(slices.length)} of ${number(count)} listed)` : "";
  byId("purge").hidden = !figures.may_purge;
  return figures;
}

// Left alone while it is the same, is being clicked or has selected text. The keyboard's focus is put back.
function replace(id, ...children) {
  const [parent, selection] = [byId(id), getSelection()];
  const markup = children.map((child) => child.outerHTML).join();
  const inUse = parent.matches(":active") || (!selection.isCollapsed && parent.contains(selection.anchorNode));
  if (inUse || shown.get(id) === markup) return;
  const focused = parent.contains(document.activeElement) && document.activeElement.id;
  shown.set(id, markup);
  parent.replaceChildren(...children);
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

// The proxy's own fetches and checks count against it, so it can spare less than nothing.
function sparedTile({ requests, spared, plain_cache_requests: plain }) {
  const share = (count) => (requests ? percent(Math.max(count, 0) / requests) : "–");
  const balance =
    spared < 0 ? `${number(-spared)} more than the clients sent` : `${number(spared)} of ${number(requests)}`;
  const rival = line(`A plain cache: ${share(requests - plain)}`);
  return tile("spared", "Requests spared", share(spared), line(balance), rival);
}

function answersTile({ requests, answers }) {
  const kinds = KINDS.filter((kind, at) => at < 3 || answers[kind]);
  const parts = kinds.map((kind) => [kind, answers[kind], `${number(answers[kind])} ${kind}`]);
  return tile("answers", "Answers", number(requests), ...stack(parts, requests));
}

function sourceTile({ source: { state, requests, seconds, by_purpose: sent } }) {
  const made = tile(
    "source",
    state === "down" ? "The source is down" : "Requests to the source",
    number(requests),
    line(`${number(sent.forwarding)} forwarded`),
    line(`${number(sent.fetching)} to fetch, ${number(sent.checking)} to check`),
    line(`${seconds.toLocaleString("en", { maximumFractionDigits: seconds < 10 ? 2 : 0 })} s of its time`),
  );
  made.classList.toggle("down", state === "down");
  return made;
}

function budgetTile({ budget: { total, used, slices, answers } }) {
  const parts = [
    ["complete", slices.triples, `${counted(slices.triples, "triple")} in ${counted(slices.count, "slice")}`],
    ["cached", answers.rows, `${counted(answers.rows, "row")} in ${counted(answers.count, "answer")}`],
  ];
  return tile("budget", `Budget of ${number(total)}`, `${percent(used / total)} used`, ...stack(parts, total));
}

const line = (text) => element("small", {}, text);
const nothing = (text) => element("p", { className: "nothing quiet" }, text);
const figure = (count) => element("td", { className: count ? "number" : "number quiet" }, number(count));
const tile = (id, label, value, ...details) =>
  element("div", { id, className: "card tile" }, element("h2", {}, label), element("b", {}, value), ...details);

// A bar of several parts, and its legend.
function stack(parts, total) {
  const bars = parts.map(([className, count]) => {
    const bar = element("i", { className });
    bar.style.width = `${(100 * count) / (total || 1)}%`;
    return bar;
  });
  const legend = parts.map(([className, , text]) => element("small", { className }, text));
  return [element("div", { className: "stack" }, ...bars), element("p", { className: "legend" }, ...legend)];
}

function templateCells({ template, example, requests, complete, cached, forwarded, differs, reason }, edit) {
  const name = element("code", { className: "quiet" }, template);
  const text = example && shortAll(withoutPrologue(example)).replace(/\s+/g, " ");
  const properties = { id: `template-${template}`, type: "button", className: "example", title: "Edit this query" };
  const onclick = () => edit(example);
  const button = example ? element("button", { ...properties, onclick }, element("span", {}, text)) : "";
  const tag = differs ? element("span", { className: "tag differs" }, "differs") : "";
  return [
    element("td", { className: "wide" }, element("div", {}, button, name)),
    ...[requests, complete, cached, forwarded].map(figure),
    element("td", { className: "wide why" }, ...(reason ? [element("span", {}, tag, shortAll(reason))] : [])),
  ];
}

const withoutPrologue = (query) => query.replace(/^(\s*(PREFIX\s+[^\s:]*:|BASE)\s*<[^>]*>)+\s*/i, "");

function sliceCells({ slice, triples, uses, age }) {
  const name = element("td", { className: "wide" }, element("code", {}, shortAll(slice)));
  return [name, figure(triples), figure(uses), element("td", { className: "number" }, ago(age))];
}

byId("purge").onchange = () => {
  const { scope, iri } = byId("purge").elements;
  iri.hidden = iri.disabled = !scope.value;
};

byId("purge").onsubmit = async (event) => {
  event.preventDefault();
  const { scope, iri, outcome } = event.target.elements;
  const body = new URLSearchParams(scope.value ? { [scope.value]: iri.value.trim() } : {});
  try {
    const { answers, slices } = await fetchJson("api/proxy/purge", {}, { method: "POST", body });
    outcome.value = `Removed ${counted(slices, "slice")} and ${counted(answers, "answer")}.`;
  } catch (error) {
    outcome.value = error.message;
  }
};
