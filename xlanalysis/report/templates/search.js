// Finds a protein and lists its partners. The address holds the choice, so "back" and bookmarks work.
const data = JSON.parse(document.getElementById("explorer-data").textContent);
const { nodes, pairs } = data;
const lookup = document.querySelector(".lookup");
const query = lookup.querySelector("input");
const panel = lookup.querySelector(".chosen");
const ADDRESS = "#protein=";
const MOST_MATCHES = 12;

// All that can be searched for. A subunit leads to the node of its complex; a protein without a node says why.
const entries = [
  ...nodes.name.map((name, node) => ({ name, gene: nodes.label[node], node })),
  ...nodes.subunits.flatMap((parts, node) => parts.map(([name, gene]) => ({ name, gene, node, subunit: true }))),
  ...data.outside.map(([name, gene]) => ({ name, gene, node: -1,
    why: "It is in your table, but is no species of the fit: it has no link, or was left out as the notes on the inputs tell." })),
  ...data.unquantified.map((name) => ({ name, gene: "", node: -1, why: "It has no amount in your table, so its links could not be used." })),
];
const byName = new Map(entries.map((entry) => [entry.name, entry]).reverse());
const pairsOf = nodes.name.map(() => []);
pairs.a.forEach((a, q) => new Set([a, pairs.b[q]]).forEach((k) => pairsOf[k].push(q)));
const linkedPairs = pairsOf.map((rows) => rows.filter((q) => pairs.observed[q] > 0).length);
const drawnNodes = new Set(data.drawn.flatMap(([q]) => [pairs.a[q], pairs.b[q]]));

const fixed = (value) => (value === null ? "–" : value.toFixed(2).replace("-", "−"));
const rounded = (value) => (value === null ? "–" : value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 }));
const titleOf = ({ name, gene }) => (gene && gene !== name ? `${gene} (${name})` : name);
const addressOf = (name) => ADDRESS + encodeURIComponent(name);

// Users' names reach the page only here, and only as text.
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const linkTo = (name, text) => make("a", { href: addressOf(name), title: name }, text);

function numberCell(key, text) {
  const cell = make("td", {}, text);
  cell.dataset.key = key ?? NaN;
  return cell;
}

function partnerRow(q, own) {
  const other = pairs.a[q] === own ? pairs.b[q] : pairs.a[q];
  const cells = [
    make("td", {}, other === own ? "another copy" : linkTo(nodes.name[other], nodes.label[other])),
    numberCell(pairs.observed[q], rounded(pairs.observed[q])),
    numberCell(pairs.epsilon[q], fixed(pairs.epsilon[q])),
    numberCell(pairs.high[q] - pairs.low[q], `${fixed(pairs.low[q])} to ${fixed(pairs.high[q])}`),
    make("td", {}, data.statuses[pairs.status[q]]),
    numberCell(pairs.chance[q], fixed(pairs.chance[q])),
  ];
  return make("tr", {}, ...cells.slice(0, panel.querySelectorAll("th").length));
}

function describe(entry) {
  const k = entry.node;
  if (k < 0) return [make("p", {}, entry.why)];
  const linked = linkedPairs[k], unlinked = pairsOf[k].length - linked, verb = data.ofLinks ? "Linked to" : "Seen with";
  const sentences = [
    entry.subunit && `${titleOf(entry)} is a subunit of this complex, and its links count for the whole.`,
    `${rounded(nodes.copies[k])} ${nodes.copies[k] === 1 ? "copy" : "copies"}, radius ${fixed(nodes.radius[k])} nm.`,
    linked > 1 ? `${verb} ${linked} partners, the best supported attraction first.` : `${verb} ${linked ? "one" : "no"} partner.`,
    unlinked && `The last ${unlinked === 1 ? "row is a pair that was" : `${unlinked} rows are pairs that were`} never seen.`,
    !drawnNodes.has(k) && linked && "None of its pairs is among those drawn in the network.",
  ];
  const parts = [...new Set(nodes.subunits[k].map(([name, gene]) => gene || name))].sort(collator.compare);
  return [
    make("p", {}, sentences.filter(Boolean).join(" ")),
    data.suspects.includes(entry.name) && make("p", {}, make("strong", {}, `The links of ${entry.gene || entry.name} contradict its abundance: `),
      "see ", make("a", { href: "#suspects" }, "Suspect abundances"), "."),
    parts.length && make("details", {}, make("summary", {}, "The proteins whose links count for it"), parts.join(", ")),
  ].filter(Boolean);
}

function show(entry) {
  panel.hidden = !entry;
  const k = entry?.node ?? -1;
  highlight(k);
  if (!entry) return;
  const seen = (q) => pairs.observed[q] > 0;
  const rows = [...(pairsOf[k] ?? [])].sort((p, q) => seen(q) - seen(p) || pairs.low[q] - pairs.low[p] || pairs.observed[q] - pairs.observed[p]);
  panel.querySelector("h3").textContent = titleOf(entries[k] ?? entry);
  panel.querySelector(".about").replaceChildren(...describe(entry));
  panel.querySelector("tbody").replaceChildren(...rows.map((q) => partnerRow(q, k)));
  panel.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  Object.assign(panel.querySelector(".scroll"), { hidden: !rows.length, scrollTop: 0 });
}

// Whole names come first, then beginnings, then any part; among equals, the best linked.
function matching(text) {
  const rank = ({ name, gene }) => Math.min(...[name, gene].map((word) => {
    const at = word.toLowerCase().indexOf(text);
    return at < 0 ? 3 : at > 0 ? 2 : word.length > text.length ? 1 : 0;
  }));
  const links = (entry) => linkedPairs[entry.node] ?? -1;
  return entries.map((entry) => [rank(entry), entry]).filter(([order]) => order < 3)
    .sort((a, b) => a[0] - b[0] || links(b[1]) - links(a[1])).map(([, entry]) => entry);
}

function listMatches() {
  const text = query.value.trim().toLowerCase();
  const found = text ? matching(text) : entries.filter((_, k) => linkedPairs[k]).sort((a, b) => linkedPairs[b.node] - linkedPairs[a.node]);
  const links = found.slice(0, MOST_MATCHES).map((entry) => linkTo(entry.name, text ? titleOf(entry) : entry.gene));
  const more = found.length > MOST_MATCHES ? `and ${rounded(found.length - MOST_MATCHES)} more` : "";
  const words = text ? [...links, found.length ? more : "No protein of your table has this in its name or gene."] : ["With most partners: ", ...links];
  lookup.querySelector(".matches").replaceChildren(...words);
  return text ? found[0] : undefined;
}

function followAddress() {
  if (!location.hash.startsWith(ADDRESS)) return;
  show(byName.get(new URLSearchParams(location.hash.slice(1)).get("protein")));
  document.querySelector(".explorer").scrollIntoView({ block: "nearest" });
  lookup.scrollIntoView({ block: "nearest" });
}

function choose(name) {
  if (location.hash === addressOf(name)) followAddress();
  else location.hash = addressOf(name);
}

const highlight = networkMap(document.querySelector(".map"), data, (k) => (k < 0 ? show() : choose(nodes.name[k])));
query.addEventListener("input", () => show(listMatches()));
addEventListener("hashchange", followAddress);
addEventListener("click", (event) => event.target.closest("a")?.hash === location.hash && followAddress());
listMatches();
followAddress();
