"use strict";
const table = document.querySelector("table.sortable");
const headings = [...table.tHead.rows[0].cells];
const rows = [...table.tBodies[0].rows];
const search = document.querySelector(".filter input");
const collator = new Intl.Collator("en", { numeric: true });

// Numbers start with the largest and text with A. A missing number goes last in either direction.
function sortBy(heading) {
  const numeric = heading.classList.contains("number");
  const before = heading.getAttribute("aria-sort");
  const sign = (before ? before === "ascending" : numeric) ? -1 : 1;
  const keys = new Map(rows.map((row) => {
    const cell = row.cells[heading.cellIndex];
    return [row, numeric ? Number(cell.dataset.key.replace("inf", "Infinity")) : cell.textContent];
  }));
  const compare = numeric
    ? (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0
    : (a, b) => sign * collator.compare(a, b);
  rows.sort((a, b) => compare(keys.get(a), keys.get(b)));
  table.tBodies[0].replaceChildren();
  for (const row of rows) table.tBodies[0].append(row);
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign < 0 ? "descending" : "ascending");
  table.parentElement.scrollTop = 0;
}

// Every word must occur in one of the pair's names.
function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const names = `${row.cells[0].textContent} ${row.cells[1].textContent}`.toLowerCase();
    row.hidden = !words.every((word) => names.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.querySelector(".filter output").value = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
}

for (const heading of headings) heading.querySelector("button")?.addEventListener("click", () => sortBy(heading));
search.addEventListener("input", filter);
filter();
