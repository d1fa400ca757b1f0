// Saves a figure as a picture for a slide, or its data as CSV. `Panel.chart` in reports/page.py describes it.
(() => {
  const specs = JSON.parse(document.getElementById("chart-specs").textContent);
  // As in schemas/languages: a spreadsheet would take such text for a formula.
  const FORMULA_START = /^\s*[=+\-@]|^[\t\r]/;
  const LONGEST_NAME = 60;

  // The fleet, asset or system that a figure is about, as its view names it.
  function subjectOf(figure) {
    const named = figure.closest("[data-subject]");
    if (named) return named.dataset.subject;
    const view = figure.closest(".view");
    const [name, ...tags] = [...view.querySelector("h2").childNodes].map((node) => node.textContent.trim()).filter(Boolean);
    const within = view.querySelector("h2 + span")?.textContent;
    if (view.querySelector("#asset [href='#questions']")) tags.push("provisional");
    return [name, within, ...tags.map((tag) => `(${tag})`)].filter(Boolean).join(" ");
  }

  // As `Panel.slide` does it.
  async function slide({ spec, columns, key }, title, subject) {
    const [frame, keys] = specs['["slide"]'].hconcat;
    const whole = {
      ...specs['["slide"]'],
      title: { text: title, subtitle: [subject, document.querySelector("main").dataset.slideNote] },
      hconcat: [{ ...frame, layer: specs[spec].layer }, { ...keys, data: { values: key.map(([swatch, label]) => ({ swatch, label })) } }],
      data: { values: rowsOf(columns) },
    };
    return (await vegaEmbed(make("div", {}), whole, { actions: false, renderer: "svg" })).view;
  }

  function csv({ columns, headings, dates }, title, subject) {
    const names = Object.keys(headings);
    const cell = (value) => (typeof value === "string" ? `"${value.replace(FORMULA_START, "'$&").replaceAll('"', '""')}"` : (value ?? ""));
    const written = (name, value) => (dates.includes(name) && value !== null ? new Date(value).toISOString().slice(0, 16).replace("T00:00", "").replace("T", " ") : cell(value));
    const rows = rowsOf(columns).filter((row) => names.some((name) => row[name] !== null));
    const lines = [["subject", "chart", ...Object.values(headings)].map(cell), ...rows.map((row) => [cell(subject), cell(title), ...names.map((name) => written(name, row[name]))])];
    const text = lines.map((line) => `${line.join(",")}\r\n`).join("");
    // Excel needs the mark to read UTF-8, and other readers are better off without it.
    return new Blob([/[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text], { type: "text/csv" });
  }

  const FORMS = {
    PNG: async (...chart) => {
      const canvas = await (await slide(...chart)).toCanvas(2);
      return new Promise((settle) => canvas.toBlob(settle));
    },
    // XML has no way to write most control characters.
    SVG: async (...chart) => new Blob([(await (await slide(...chart)).toSVG()).replace(/[\0-\x08\v\f\x0e-\x1f]/g, " ")], { type: "image/svg+xml" }),
    CSV: csv,
  };

  // Only letters and digits, so that a name can be no path, option or device.
  const fileName = (...parts) => parts.map((part) => [...(part.match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).join("-")].slice(0, LONGEST_NAME).join("")).filter(Boolean).join("_");

  async function save(figure, title, form) {
    const chart = JSON.parse(figure.dataset.saved ?? figure.querySelector("[data-chart]").dataset.chart);
    const subject = subjectOf(figure);
    const href = URL.createObjectURL(await FORMS[form](chart, title, subject));
    make("a", { href, download: `${fileName(subject, title)}.${form.toLowerCase()}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  function offer() {
    for (const caption of document.querySelectorAll(".view.shown figcaption:not(:has(.save))")) {
      const title = caption.querySelector("h3").firstChild.textContent.trim();
      const buttons = Object.keys(FORMS).map((form) => {
        const button = make("button", { "aria-label": `Save as ${form}: ${title}` }, form);
        button.addEventListener("click", () => save(caption.parentElement, title, form));
        return button;
      });
      caption.append(make("span", { class: "save" }, "Save ", buttons));
    }
  }
  addEventListener("viewshown", offer);
  offer();
})();
