
// Sort a table by the heading that is clicked: numbers by value, and empty cells last.
const collator = new Intl.Collator(undefined, { numeric: true });
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const keyed = [...body.rows].map((row) => {
      const cell = row.cells[heading.cellIndex];
      const rank = "value" in cell.dataset ? 0 : cell.textContent ? 1 : 2;
      return { row, rank, number: Number(cell.dataset.value), text: cell.textContent };
    });
    const order = (a, b) => (a.rank ? collator.compare(a.text, b.text) : a.number - b.number || 0);
    keyed.sort((a, b) => a.rank - b.rank || sign * order(a, b));
    body.replaceChildren();
    for (const { row } of keyed) body.append(row);
  });
}
