// Sorting, and unfolding for print. The page can be read without any of it.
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

  addEventListener("click", ({ target }) => {
    const heading = target.closest(".sortable thead th");
    if (heading) sort(heading.closest("table"), heading);
  });

  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...folded, ...document.querySelectorAll(".view.shown details:not([open])")];
    folded.forEach((details) => (details.open = true));
  });
  addEventListener("afterprint", () => folded.splice(0).forEach((details) => (details.open = false)));
})();
