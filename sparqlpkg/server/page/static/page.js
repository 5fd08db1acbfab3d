// The list of endpoints, and keeping the page in step with the one that is chosen.

import { address, ago, byId, counted, element, fetchJson, percent, span } from "./dom.js";
import { Editor, FIRST_QUERY } from "./editor.js";
import { showPicture } from "./picture.js";
import { showProxy } from "./proxy.js";
import { known } from "./terms.js";

const POLL_MILLISECONDS = { learning: 1000, still: 5000 };
const PROXY = { proxy: true, name: "Proxy", endpoint: "sparql" };

let listing = { summaries: [] };
let chosen, editor, timer, listed, drawn, visitor, figures;

const parameters = ({ name, user, live, proxy }) =>
  proxy ? { proxy: 1 } : { ...(live ? { live: 1 } : { name }), ...(user && { user }) };
const keyOf = (summary) => new URLSearchParams(parameters(summary)).toString();
const titleOf = ({ name, user, live }) => (live ? user : user ? `${name} · ${user}` : name);
// The pack of a cover records no time, and has that of 1970.
const age = (built) => (Date.parse(built) ? ago((Date.now() - Date.parse(built)) / 1000) : "at an unrecorded time");

function run() {
  const { endpoint, kind, proxy } = chosen;
  editor.run({ endpoint, kind, parameters: parameters(chosen), forwards: proxy || listing.fallback });
}

function edit(query) {
  editor.edit(query);
  byId("ask").scrollIntoView({ block: "nearest" });
}

async function poll() {
  const user = new FormData(byId("lookup")).get("user").trim();
  try {
    if (visitor === undefined) ({ prefixes: known.prefixes, visitor } = await fetchJson("api/settings"));
    listing = await fetchJson("api/summaries", user ? { user } : {});
    if (listing.proxy) listing.summaries.unshift(PROXY);
    byId("remark").textContent = listing.more ? `${listing.more.toLocaleString("en")} more are not listed.` : "";
    byId("lookup").hidden &&= !listing.more;
    update();
    if (chosen === PROXY && !visitor && !document.hidden) {
      figures = await showProxy(edit);
      showFacts();
    }
  } catch (error) {
    byId("remark").textContent = `The page may be out of date: ${error.message}`;
  }
  clearTimeout(timer);
  timer = setTimeout(poll, POLL_MILLISECONDS[listing.learning || listing.proxy ? "learning" : "still"]);
}

function update() {
  const { summaries } = listing;
  const keyed = (key) => summaries.find((summary) => keyOf(summary) === key);
  const before = chosen && keyOf(chosen);
  const usual = summaries.find((one) => one.proxy || one.default) ?? summaries[0];
  chosen = keyed(location.hash.slice(1)) ?? keyed(before) ?? usual;
  byId("empty").hidden = Boolean(chosen);
  byId("chosen").hidden = !chosen;
  showList();
  if (!chosen) return;
  editor ??= new Editor(run); // it measures its text, so it must be visible when it is made
  for (const part of document.querySelectorAll(".proxy")) part.hidden = chosen !== PROXY || visitor;
  byId("inside").hidden = chosen === PROXY;
  showFacts();
  if (keyOf(chosen) !== before) {
    editor.stop();
    byId("answer").hidden = true;
    loadExamples(chosen);
  }
  if (drawn !== (drawn = JSON.stringify(chosen)) && chosen !== PROXY) loadPicture(chosen, drawn);
}

function showList() {
  const links = listing.summaries.map((summary) => {
    const { proxy, live, kind, method, triples, built } = summary;
    const detail = proxy ? "learns from the traffic" : `${method} · ${counted(triples, "triple")} · ${age(built)}`;
    return element(
      "a",
      { href: `#${keyOf(summary)}`, ariaCurrent: String(summary === chosen) },
      element("b", {}, titleOf(summary)),
      element("span", { className: live || proxy ? "tag live" : "tag" }, live || proxy ? "live" : kind),
      element("small", {}, detail),
    );
  });
  // Left alone while it is the same, so that the keyboard's focus stays.
  if (listed !== (listed = links.map((link) => link.outerHTML).join())) byId("summaries").replaceChildren(...links);
}

function summaryFacts({ method, kind, triples, budget, built, live }) {
  return [
    counted(triples, "triple") + (kind === "grouped" ? "" : `, budget ${budget.toLocaleString("en")}`),
    `${live ? "learned" : "built"} by ${method} ${age(built)}`,
    ...(listing.fallback ? ["what it cannot prove goes to the source"] : []),
  ];
}

function proxyFacts() {
  if (!figures) return visitor ? ["Its figures need a token."] : [];
  const { source, max_age: maxAge } = figures;
  return [`in front of ${source.location}`, `keeps data for ${span(maxAge)}`, "counts are since its start"];
}

function showFacts() {
  const facts = chosen === PROXY ? proxyFacts() : summaryFacts(chosen);
  document.title = `${titleOf(chosen)} · sparqlpkg`;
  const texts = { name: titleOf(chosen), facts: facts.join(" · "), endpoint: address(chosen.endpoint) };
  for (const [id, text] of Object.entries(texts)) if (byId(id).textContent !== text) byId(id).textContent = text;
}

async function loadExamples(summary) {
  const asked = fetchJson("api/examples", summary.user ? { user: summary.user } : {});
  const { examples } = await asked.catch(() => ({ examples: [] })); // the editor works without them
  if (!chosen || keyOf(summary) !== keyOf(chosen)) return;
  const button = ({ title, share, query }) =>
    element(
      "button",
      { type: "button", title, onclick: () => ((editor.text = query), run()) },
      element("span", {}, title),
      element("small", {}, percent(share)),
    );
  byId("examples").replaceChildren(...examples.map(button));
  byId("asked").hidden = !examples.length;
  if (!editor.inUse && byId("answer").hidden) editor.text = examples[0]?.query ?? FIRST_QUERY;
}

async function loadPicture(summary, version) {
  const picture = await fetchJson("api/drawing", parameters(summary)).catch((error) => ({ caption: error.message }));
  if (version === drawn) showPicture(picture);
}

byId("run").onclick = run;
byId("lookup").onsubmit = (event) => (event.preventDefault(), poll());
addEventListener("hashchange", update);
poll();
