// Lets the reader search for a protein, and lists its partners beside the network.
//
// The data come from explorer.py. A node (a protein or a known complex) or a pair is an index into the arrays of
// `nodes` or `pairs`, and -1 stands for no node. The selected protein is kept in the URL's hash, so that the back
// button and bookmarks work. This script uses `collator` from table.js and `createNetworkView` from network.js.
const HASH_PREFIX = "#protein=";
const MAX_MATCHES = 12;  // further matches are only counted

const data = JSON.parse(document.getElementById("explorer-data").textContent);
const { nodes, pairs } = data;
const lookup = document.querySelector(".lookup");
const searchBox = lookup.querySelector("input");
const panel = lookup.querySelector(".chosen");

// There is an entry for everything that can be searched for. The nodes come first, so entries[node] is a node's own.
// A subunit's entry leads to the node of its complex. A protein without a node has the reason for that.
const entries = [
  ...nodes.name.map((name, node) => ({ name, gene: nodes.label[node], node })),
  ...nodes.subunits.flatMap((subunits, node) => subunits.map(([name, gene]) => ({ name, gene, node, isSubunit: true }))),
  ...data.notInNetwork.map(([name, gene]) => ({
    name, gene, node: -1,
    reason: "This protein is in your table, but not in the fit. It has no link, or the notes on the inputs say why it was left out.",
  })),
  ...data.unquantified.map((name) => ({
    name, gene: "", node: -1,
    reason: "This protein has no amount in your table, so its links could not be used.",
  })),
];
const entryByName = new Map(entries.map((entry) => [entry.name, entry]).reverse());  // the first of a name wins

const wasSeen = (pair) => pairs.observed[pair] > 0;
const isInOneMolecule = (pair) => pairs.epsilon[pair] === null;  // such a pair has no fitted ε
const pairsOfNode = nodes.name.map(() => []);
pairs.a.forEach((first, pair) => {
  for (const node of new Set([first, pairs.b[pair]])) pairsOfNode[node].push(pair);
});
const partnerCounts = pairsOfNode.map((itsPairs) => itsPairs.filter(wasSeen).length);
const drawnNodes = new Set(data.drawn.flatMap(([pair]) => [pairs.a[pair], pairs.b[pair]]));

const twoDecimals = (value) => (value === null ? "–" : value.toFixed(2).replace("-", "−"));
const titleOf = ({ name, gene }) => (gene && gene !== name ? `${gene} (${name})` : name);
const hashOf = (name) => HASH_PREFIX + encodeURIComponent(name);

function rounded(value) {
  if (value === null) return "–";
  return value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

// Creates an element. Strings among its children become text and never markup, so any protein name is safe.
function create(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const linkToProtein = (name, text) => create("a", { href: hashOf(name), title: name }, text);

function numberCell(sortKey, text) {
  const cell = create("td", {}, text);
  cell.dataset.key = sortKey ?? NaN;
  return cell;
}

// Returns the table row of one pair of the selected node.
function partnerRow(pair, node) {
  const partner = pairs.a[pair] === node ? pairs.b[pair] : pairs.a[pair];
  const interval = `${twoDecimals(pairs.low[pair])} to ${twoDecimals(pairs.high[pair])}`;
  const cells = [
    create("td", {}, partner === node ? "another copy" : linkToProtein(nodes.name[partner], nodes.label[partner])),
    numberCell(pairs.observed[pair], rounded(pairs.observed[pair])),
    numberCell(pairs.epsilon[pair], twoDecimals(pairs.epsilon[pair])),
    isInOneMolecule(pair) ? numberCell(null, "–") : numberCell(pairs.high[pair] - pairs.low[pair], interval),
    create("td", {}, data.statusLabels[pairs.status[pair]]),
    numberCell(pairs.complexProbability[pair], twoDecimals(pairs.complexProbability[pair])),
  ];
  const columnCount = panel.querySelectorAll("th").length;  // the last column exists only with the link model
  return create("tr", {}, ...cells.slice(0, columnCount));
}

// Returns the sentences that introduce the table of a node's partners.
function summarise(entry) {
  const { node } = entry;
  const seen = partnerCounts[node];
  const unseen = pairsOfNode[node].length - seen;
  const copies = `${rounded(nodes.copies[node])} ${nodes.copies[node] === 1 ? "copy" : "copies"}`;
  const verb = data.countsLinks ? "is linked to" : "was seen with";
  const sentences = [];
  if (entry.isSubunit) sentences.push(`${titleOf(entry)} is a subunit of this complex, and its links count for the whole.`);
  sentences.push(`${nodes.label[node]} has ${copies} and a radius of ${twoDecimals(nodes.radius[node])} nm.`);
  const first = nodes.molecules[node].length ? "those in its molecule" : "the best supported attraction";
  if (seen > 1) sentences.push(`It ${verb} ${seen} partners, listed with ${first} first.`);
  else sentences.push(`It ${verb} ${seen ? "one" : "no"} partner.`);
  if (unseen === 1) sentences.push("The last row is a pair that was never seen.");
  if (unseen > 1) sentences.push(`The last ${unseen} rows are pairs that were never seen.`);
  if (seen && !drawnNodes.has(node)) sentences.push("None of its pairs is drawn in the network.");
  return sentences.join(" ");
}

// Returns the elements that stand between an entry's title and its table.
function describe(entry) {
  if (entry.node < 0) return [create("p", {}, entry.reason)];
  const elements = [create("p", {}, summarise(entry))];
  const molecules = nodes.molecules[entry.node].map((name) => create("a", { href: `#molecule=${encodeURIComponent(name)}` }, name));
  if (molecules.length) {
    elements.push(create("p", {}, "It is a subunit of ", ...molecules.flatMap((link) => [", ", link]).slice(1), "."));
  }
  if (data.suspects.includes(entry.name)) {
    const warning = create("strong", {}, `The links of ${entry.gene || entry.name} contradict its abundance: `);
    elements.push(create("p", {}, warning, "see ", create("a", { href: "#suspects" }, "Suspect abundances"), "."));
  }
  const subunits = [...new Set(nodes.subunits[entry.node].map(([name, gene]) => gene || name))].sort(collator.compare);
  if (subunits.length) {
    elements.push(create("details", {}, create("summary", {}, "The subunits of this complex"), subunits.join(", ")));
  }
  return elements;
}

// Orders pairs: those that were seen come first, then those in one molecule, the highest lower limit of ε, and the
// most links.
function bySupport(first, second) {
  return wasSeen(second) - wasSeen(first)
    || isInOneMolecule(second) - isInOneMolecule(first)
    || pairs.low[second] - pairs.low[first]
    || pairs.observed[second] - pairs.observed[first];
}

// Shows an entry in the panel and in the network. Without an entry, it clears both.
function showEntry(entry) {
  const node = entry?.node ?? -1;
  panel.hidden = !entry;
  highlightNode(node);
  if (!entry) return;
  const itsPairs = [...(pairsOfNode[node] ?? [])].sort(bySupport);
  panel.querySelector("h3").textContent = titleOf(entries[node] ?? entry);
  panel.querySelector(".about").replaceChildren(...describe(entry));
  panel.querySelector("tbody").replaceChildren(...itsPairs.map((pair) => partnerRow(pair, node)));
  panel.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  Object.assign(panel.querySelector(".scroll"), { hidden: !itsPairs.length, scrollTop: 0 });
}

// Returns 0 if the lower-case text is the whole word, 1 if it begins it, 2 if it is inside it, and otherwise Infinity.
function matchRank(word, text) {
  const position = word.toLowerCase().indexOf(text);
  if (position < 0) return Infinity;
  if (position > 0) return 2;
  return word.length > text.length ? 1 : 0;
}

// Returns the entries whose name or gene holds the text. The best matches come first, then those with most partners.
function findEntries(text) {
  const partnersOf = (entry) => partnerCounts[entry.node] ?? -1;
  return entries
    .map((entry) => ({ entry, rank: Math.min(matchRank(entry.name, text), matchRank(entry.gene, text)) }))
    .filter(({ rank }) => rank < Infinity)
    .sort((a, b) => a.rank - b.rank || partnersOf(b.entry) - partnersOf(a.entry))
    .map(({ entry }) => entry);
}

// Lists what matches the search box, and returns the best match. An empty box lists the best connected proteins.
function listMatches() {
  const list = lookup.querySelector(".matches");
  const text = searchBox.value.trim().toLowerCase();
  if (!text) {
    const hubs = entries.filter((_, node) => partnerCounts[node]).sort((a, b) => partnerCounts[b.node] - partnerCounts[a.node]);
    list.replaceChildren("With most partners: ", ...hubs.slice(0, MAX_MATCHES).map(({ name, gene }) => linkToProtein(name, gene)));
    return undefined;
  }
  const found = findEntries(text);
  list.replaceChildren(...found.slice(0, MAX_MATCHES).map((entry) => linkToProtein(entry.name, titleOf(entry))));
  if (found.length > MAX_MATCHES) list.append(`and ${rounded(found.length - MAX_MATCHES)} more`);
  if (!found.length) list.append("No protein of your table has this in its name or gene.");
  return found[0];
}

function showProteinOfHash() {
  if (!location.hash.startsWith(HASH_PREFIX)) return;
  showEntry(entryByName.get(new URLSearchParams(location.hash.slice(1)).get("protein")));
  document.querySelector(".explorer").scrollIntoView({ block: "nearest" });
  lookup.scrollIntoView({ block: "nearest" });
}

// The browser fires no event for a hash that stays the same, so here and for links that case is handled directly.
function pickNode(node) {
  if (node < 0) showEntry(undefined);
  else if (location.hash === hashOf(nodes.name[node])) showProteinOfHash();
  else location.hash = hashOf(nodes.name[node]);
}

const highlightNode = createNetworkView(document.querySelector(".map"), data, pickNode);
searchBox.addEventListener("input", () => showEntry(listMatches()));
addEventListener("hashchange", showProteinOfHash);
addEventListener("click", (event) => {
  if (event.target.closest("a")?.hash === location.hash) showProteinOfHash();
});
listMatches();
showProteinOfHash();
