// Draws each chart as it nears the screen, so that a page of many fleets opens at once.
(() => {
  const { specs, charts } = JSON.parse(document.getElementById("chart-book").textContent);
  const PRINT_WIDTH = 440;
  const waiting = new Set(document.querySelectorAll("[data-chart]"));

  function rowsOf(columns) {
    const names = Object.keys(columns);
    return columns[names[0]].map((_, row) =>
      Object.fromEntries(names.map((name) => [name, columns[name][row]])),
    );
  }

  async function draw(place, width) {
    if (!waiting.delete(place)) return;
    observer.unobserve(place);
    const { spec, columns } = charts[place.dataset.chart];
    try {
      const filled = { ...specs[spec], width, autosize: { type: "fit-x", contains: "padding" }, datasets: { rows: rowsOf(columns) } };
      await vegaEmbed(place, filled, { actions: false, renderer: "svg" });
    } catch (error) {
      place.textContent = `This chart could not be drawn: ${error.message}`;
      console.error(error);
    }
  }

  const observer = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target, entry.boundingClientRect.width)),
    { rootMargin: "800px" },
  );
  waiting.forEach((place) => observer.observe(place));
  // Drawing waits on nothing but promises, so it ends before the browser lays out the sheets.
  addEventListener("beforeprint", () => waiting.forEach((place) => draw(place, PRINT_WIDTH)));
})();
