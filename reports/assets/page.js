// Sorting, and unfolding for print. The page can be read without any of it.
(() => {
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;

  const HOURS = new Map([["h", 1], ["up hours", 1], ["days", 24]]);

  // Figures are compared only within one unit, and all lengths of time are of one.
  const keyOf = (row, { unit = "", ...cell }) => ({ row, ...cell, unit: HOURS.has(unit) ? "" : unit, scale: HOURS.get(unit) ?? 1 });

  function sort(table, heading) {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of table.tHead.rows[0].cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const keyed = [...table.tBodies[0].rows].map((row) => keyOf(row, row.cells[heading.cellIndex].dataset));
    keyed.sort((a, b) => {
      if ("name" in a) return sign * byName(a.name, b.name);
      // A missing figure goes last in either direction.
      if (!a.value || !b.value) return !a.value - !b.value;
      return byName(a.unit, b.unit) || sign * (a.value * a.scale - b.value * b.scale);
    });
    table.tBodies[0].replaceChildren(...keyed.map(({ row }) => row));
    const units = new Set(keyed.filter(({ value }) => value).map(({ unit }) => unit));
    const order = table.closest("section").querySelector(".order");
    const name = heading.textContent.trim().replace(heading.querySelector("small")?.textContent ?? /^$/, "($&)");
    if (order) order.textContent = `${order.dataset.before ?? ""}sorted by ${name}, ${heading.ariaSort}${units.size > 1 ? " within each unit" : ""}`;
  }

  addEventListener("click", ({ target }) => {
    const heading = target.closest(".sortable thead th");
    if (heading) sort(heading.closest("table"), heading);
  });

  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...folded, ...document.querySelectorAll(".view.shown details:not([open], .on-screen)")];
    folded.forEach((details) => (details.open = true));
  });
  addEventListener("afterprint", () => folded.splice(0).forEach((details) => (details.open = false)));
})();
