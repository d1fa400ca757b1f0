// Sorting, finding and unfolding. The page can be read without any of it.
(() => {
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;

  function sort(table, heading) {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of table.tHead.rows[0].cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const keyed = [...table.tBodies[0].rows].map((row) => ({ row, ...row.cells[heading.cellIndex].dataset }));
    keyed.sort((a, b) => {
      if ("name" in a) return sign * byName(a.name, b.name);
      // A missing figure goes last in either direction.
      if (!a.value || !b.value) return !a.value - !b.value;
      return sign * (a.value - b.value);
    });
    table.tBodies[0].replaceChildren(...keyed.map(({ row }) => row));
  }

  for (const heading of document.querySelectorAll(".sortable thead th")) {
    heading.addEventListener("click", () => sort(heading.closest("table"), heading));
  }

  const filter = document.getElementById("fleet-filter");
  if (filter) {
    filter.hidden = false;
    filter.addEventListener("input", () => {
      const wanted = filter.value.trim().toLowerCase();
      for (const cell of document.querySelectorAll("#fleets [data-name]")) {
        cell.parentElement.hidden = !cell.firstChild.textContent.toLowerCase().includes(wanted);
      }
    });
  }

  const showAll = document.getElementById("all-fleets");
  if (showAll) {
    showAll.hidden = false;
    showAll.addEventListener("click", () => {
      document.querySelector(".overview").classList.add("whole");
      showAll.remove();
    });
  }

  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...folded, ...document.querySelectorAll("details:not([open])")];
    folded.forEach((details) => (details.open = true));
  });
  addEventListener("afterprint", () => folded.splice(0).forEach((details) => (details.open = false)));
})();
