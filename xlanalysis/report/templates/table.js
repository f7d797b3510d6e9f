// Lets the reader sort a table by clicking on a heading, and filter a table of pairs by typing protein names.
"use strict";
const collator = new Intl.Collator("en", { numeric: true });

// Sorts by one column. The first click puts the largest number or the letter A on top, and the next reverses that.
// A cell of numbers has its value in `data-key`. A missing number goes last in either direction.
function sortBy(heading) {
  const table = heading.closest("table");
  const rows = [...table.tBodies[0].rows];
  const numeric = heading.classList.contains("number");
  const previousOrder = heading.getAttribute("aria-sort");
  const descending = previousOrder ? previousOrder === "ascending" : numeric;
  const sign = descending ? -1 : 1;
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
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  table.parentElement.scrollTop = 0;
}

// Shows only the rows in which every typed word occurs in one of the two protein names.
function filterRows(searchBox) {
  const rows = [...searchBox.closest("section").querySelector("tbody").rows];
  const words = searchBox.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const names = `${row.cells[0].textContent} ${row.cells[1].textContent}`.toLowerCase();
    row.hidden = !words.every((word) => names.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.querySelector(".filter output").value = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
}

for (const button of document.querySelectorAll(".sortable th button")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
}
for (const searchBox of document.querySelectorAll(".filter input")) {
  searchBox.addEventListener("input", () => filterRows(searchBox));
  filterRows(searchBox);
}
