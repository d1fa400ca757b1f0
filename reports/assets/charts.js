// Draws each chart as it nears the screen. A chart's place holds its spec's key and its rows.
(() => {
  const specs = JSON.parse(document.getElementById("chart-specs").textContent);
  const PRINT_WIDTH = 440;
  const drawn = new WeakSet();
  const places = () => document.querySelectorAll(".view.shown [data-chart]");

  // The figures of the mark under the pointer stand below the chart, so that they cover none of it.
  function readOut(place) {
    const line = make("p", { class: "readout", hidden: "" });
    place.after(make("div", {}, line));
    return (_handler, _event, _item, figures) => {
      const known = Object.entries(figures || {}).filter(([, value]) => !["null", "NaN", "undefined"].includes(`${value}`));
      line.replaceChildren(...known.map(([name, value]) => make("span", {}, `${name} `, make("b", {}, `${value}`))));
      line.hidden = !known.length;
    };
  }

  async function draw(place, width) {
    if (drawn.has(place)) return;
    drawn.add(place);
    observer.unobserve(place);
    const { spec, columns } = JSON.parse(place.dataset.chart);
    try {
      const filled = { ...specs[spec], width, autosize: { type: "fit-x", contains: "padding" }, datasets: { rows: rowsOf(columns) } };
      await vegaEmbed(place, filled, { actions: false, renderer: "svg", tooltip: readOut(place) });
    } catch (error) {
      place.textContent = `This chart could not be drawn: ${error.message}`;
      console.error(error);
    }
  }

  const observer = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target, entry.boundingClientRect.width)),
    { rootMargin: "800px" },
  );
  const watch = () => places().forEach((place) => observer.observe(place));
  addEventListener("viewshown", watch);
  watch();
  // Drawing waits on nothing but promises, so it ends before the browser lays out the sheets.
  addEventListener("beforeprint", () => places().forEach((place) => draw(place, PRINT_WIDTH)));
})();
