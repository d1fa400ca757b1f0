// The page's panels, each drawn from the server's view. A cell's text is only ever a text node.
const FIELD_NAMES = { started_at: "start", ended_at: "end", at: "time", kind: "kind", mode: "mode", record_id: "order id", parent_id: "parent order", work_started_at: "start of work", parts_ready_at: "parts ready", time: "age" };
const fieldName = (field) => FIELD_NAMES[field] ?? spaced(field);
const DECISIONS = { shape: "Each row is", asset: "The asset", start: "The start", end: "The end", rows: "Failures are", fleet: "The fleet" };
const BASES = { set: "Set by you", clear: "Clear from the file", open: "A guess: look it over" };
const shapeOf = (source) => view.shapes[source.taken.shape ?? "outages"];
const columnsOf = (origin) => (origin?.columns ?? (typeof origin === "string" || Array.isArray(origin) ? [origin].flat() : []));
// Where no shape is recognised, the page offers the fields of outages.
const setSource = (patch) => change("source", { patch: patch.columns && !view.sources[shown.source].taken.shape ? { shape: "outages", ...patch } : patch });

function sourceTabs() {
  return view.sources.map((source, position) => {
    const state = source.problem ? "refused" : source.taken.shape === "other" ? "not a log" : spaced(source.taken.shape);
    const tag = make("span", { class: `tag ${source.problem ? "open" : ""}` }, state);
    const attributes = position === shown.source ? { "aria-current": "true" } : {};
    return button(`source-${position}`, [source.name, tag], () => showSource(position), attributes);
  });
}

function rowsPanel(source) {
  const problem = source.problem && make("div", { class: "problem" }, make("strong", {}, "A run would stop at this file. "), "Mend it with the controls below.", make("p", {}, source.problem));
  if (!source.header.length) return panel("The file", null, problem);
  const fields = shapeOf(source).fields.map(([field]) => field);
  const heading = (column, position) => {
    const own = fields.filter((field) => source.uses[column].includes(field));
    const choices = [[null, source.uses[column].length && !own.length ? (source.uses[column][0].startsWith("which rows") ? "filter" : "in use") : "not used"], ...fields.map((field) => [field, own[0] === field ? own.map(fieldName).join(", ") : fieldName(field)])];
    const use = (field) => setSource({ columns: { ...Object.fromEntries(own.map((each) => [each, false])), ...(field && { [field]: column }) } });
    return make("th", { scope: "col", class: source.uses[column].length ? "used" : "" },
      button(`list-${position}`, column, () => showValues(column), { title: "List its values", "aria-label": `List the values of ${column}` }),
      select(`use-${position}`, `Use of ${column}`, choices, own[0] ?? null, use));
  };
  const row = ([number, cells]) => make("tr", {}, make("th", { scope: "row" }, String(number)),
    cells.map((cell, at) => make("td", { class: source.uses[source.header[at]].length ? "used" : "" }, cell)));
  const table = make("table", {}, make("thead", {}, make("tr", {}, make("td", {}), source.header.map(heading))), make("tbody", {}, source.rows.map(row)));
  const size = `${source.is_whole ? "" : "the first "}${counted(source.rows_read, "row")}${source.files.length > 1 ? ` of ${source.files.length} files` : ""}`;
  const notes = (source.notes ?? []).map(([number, message]) => make("li", {}, number && `Row ${number}: `, message));
  return panel("The rows", note(`${source.format}; ${size}. Click a column’s name to tick its values.`), problem,
    make("div", { id: "grid", class: "grid", tabindex: 0, role: "region", "aria-label": "The first rows" }, table),
    notes.length && fold("notes", counted(notes.length, "note") + " on refused or odd rows", make("ul", {}, notes)));
}

function valuesPanel() {
  const { list, column, as_filter } = shown;
  if (!list) return null;
  const tick = (ticks) => change("tick", { column, as_filter, ticks });
  const most = Math.max(...list.values.map((each) => each.rows));
  const heading = ([name, meaning]) => make("th", { scope: "col", class: "tick" }, meaning, button(`all-${name}`, "all", () => tick(list.values.map((each) => [each.value, name])), { class: "link", "aria-label": `Tick all as ${meaning}` }));
  const row = (each, position) => {
    const name = each.value === null ? "all other values" : each.value || "empty";
    const radios = Object.entries(list.ticks).map(([key, meaning]) => {
      const radio = make("input", { type: "radio", id: `tick-${position}-${key}`, name: `tick-${position}`, "aria-label": `${name}: ${meaning}` });
      radio.checked = each.tick === key;
      radio.onchange = () => { each.tick = key; tick([[each.value, key]]); };
      return make("td", { class: "tick" }, make("label", {}, radio));
    });
    return make("tr", {}, make("th", { scope: "row", class: each.value ? "" : "note" }, name),
      make("td", { class: "number" }, count(each.rows), make("progress", { max: most, value: each.rows, "aria-hidden": "true" })),
      make("td", { class: "number" }, each.hours !== null && count(each.hours)), radios);
  };
  const head = make("tr", {}, make("th", { scope: "col" }, "Value"), ["Rows", "Hours"].map((title) => make("th", { scope: "col", class: "number" }, title)), Object.entries(list.ticks).map(heading));
  const purposes = [[false, "Say what each value means"], [true, "Keep or leave out rows"]];
  return panel(`The values of “${column}”`,
    make("div", { class: "line" }, select("purpose", "What the ticks do", purposes, "keep" in list.ticks, (filter) => showValues(column, filter)),
      button("use-ticks", "Use these ticks", () => tick([])), button("close-values", "Close", closeValues)),
    make("div", { id: "list", class: "list" }, make("table", {}, make("thead", {}, head), make("tbody", {}, list.values.map(row)))));
}

function questionsPanel() {
  if (!asked?.questions.length) return null;
  const revision = asked.revision, isStale = revision !== view.revision;
  const item = (question, which) => {
    const [, first, rest] = question.message.match(/^(.*?\?) (.*)$/s) ?? [null, question.message, ""];
    const answers = question.answers.map((meaning, answer) =>
      button(`answer-${which}-${answer}`, [meaning, !answer && make("small", {}, " (assumed)")], () => isStale || change("answer", { which, answer, revision })));
    const list = question.values && question.source !== null && button(`answer-${which}-list`, "Tick the values…", () => { shown.source = question.source; showValues(...question.values); });
    return make("li", {}, make("p", {}, first), make("div", { class: "line" }, answers, list), rest && fold(`why-${which}`, "What hangs on it", note(rest)));
  };
  return panel(counted(asked.questions.length, "open question"), note("Saving confirms how the files are assumed to be read."), make("ol", { class: `questions ${isStale ? "stale" : ""}` }, asked.questions.map(item)));
}

function decisionsPanel(source) {
  const shapes = Object.entries(view.shapes).map(([name, shape]) => [name, `${spaced(name)} (${shape.grain.toLowerCase().slice(0, -1)})`]);
  const decisions = source.decisions ?? [["shape", source.given.shape ? "set" : "open", []]];
  const revision = view.revision;
  const line = ([name, basis, meanings], which) => {
    const decide = (answer) => change("decide", { which, answer, revision });
    const control = name === "shape"
      ? select("decide-shape", DECISIONS.shape, source.taken.shape ? shapes : [[null, "choose…"], ...shapes], source.taken.shape ?? null, (shape) => setSource({ shape }))
      : select(`decide-${name}`, DECISIONS[name], meanings.map((meaning, at) => [at, meaning]), 0, decide);
    const confirm = basis === "open" && meanings.length && button(`confirm-${name}`, "Confirm", () => decide(0), { class: "link", "aria-label": `Confirm: ${DECISIONS[name]}` });
    return make("div", {}, make("label", { for: control.id }, DECISIONS[name]), control, make("span", {}, make("span", { class: `tag ${basis}`, title: BASES[basis] }, basis), confirm));
  };
  return panel("The reading", note("Each list holds the likely choices. Any other is under Columns."), make("div", { class: "decisions" }, decisions.map(line)));
}

function fieldLine(source, [field, type, meaning, isRequired]) {
  const given = source.given.columns?.[field], taken = source.taken.columns?.[field] ?? false;
  const set = (origin) => setSource({ columns: { [field]: origin } });
  const label = fieldName(field), columns = columnsOf(taken), all = same(...source.header);
  const isFixed = taken.value !== undefined || shown.fixing === field;
  const kept = taken.otherwise ? { otherwise: taken.otherwise } : {};
  const setColumns = (names) => set({ columns: names.filter(Boolean), ...kept });
  const names = ["file", "sheet", "folder"].map((name) => [{ name_of: name }, `(the ${name}’s name)`]);
  const choices = [[false, isRequired ? "(choose a column)" : "(not used)"], ...all, [true, "(the same for every row)"], ...(type === "text" ? names : []), ...(taken.sql ? [[taken, `(SQL: ${taken.sql})`]] : []), ...(given === undefined ? [] : [[null, "(work it out)"]])];
  const pick = (choice) => {
    shown.fixing = choice === true && field;
    if (choice === true) draw(`fixed-${field}`);
    else typeof choice === "string" ? setColumns([choice, ...columns.slice(1)]) : set(choice);
  };
  const controls = [select(`field-${field}`, label, choices, isFixed || (columns[0] ?? (taken.name_of ? { name_of: taken.name_of } : taken)), pick)];
  if (isFixed) {
    const fix = (value) => { shown.fixing = null; set(value && { value }); };
    const kinds = [[null, "choose…"], ["corrective", "failures"], ["planned", "planned work"]];
    controls.push(field === "kind" ? select("fixed-kind", "Every row is", kinds, taken.value ?? null, fix) : input(`fixed-${field}`, `The ${label} of every row`, taken.value, fix, { placeholder: "type it here" }));
  } else if (columns.length && (columns.length > 1 || ["asset", "fleet", "mode"].includes(field) || ["instant", "counts"].includes(type))) {
    const more = type === "instant" ? "+ a time of day" : "+ another column";
    columns.forEach((_, before) => {
      const at = before + 1, isNew = at === columns.length;
      const control = select(`field-${field}-${at}`, `Column ${at + 1} of the ${label}`, [[null, isNew ? more : "(take away)"], ...all], columns[at] ?? null, (name) => setColumns(Object.assign([...columns], { [at]: name })));
      control.classList.toggle("quiet", isNew);
      controls.push(control);
    });
    if (type === "instant") {
      const others = [[null, "no stand-in"], ...source.header.map((name) => [[name], `if empty, ${name}`])];
      const control = select(`field-${field}-otherwise`, `Where the ${label} is empty`, others, taken.otherwise ? [taken.otherwise].flat().slice(0, 1) : null, (otherwise) => set({ columns, ...(otherwise && { otherwise }) }));
      control.classList.toggle("quiet", !taken.otherwise);
      controls.push(control);
    }
  }
  return make("div", {}, make("label", { for: `field-${field}`, title: meaning }, label), make("div", { class: "line" }, controls));
}

function fieldsPanel(source) {
  if (!source.header.length || source.taken.shape === "other") return null;
  const filters = ["keep", "leave_out"].flatMap((key) => Object.entries(source.taken[key] ?? {}).filter(([, values]) => values.length).map(([column, values]) =>
    make("p", {}, `${key === "keep" ? "Only" : "Not"} the rows whose “${column}” is ${values.map((value) => `“${value}”`).join(", ")}. `, button(`filter-${key}-${column}`, "Change", () => showValues(column, true), { class: "link" }))));
  const where = source.given.where && make("p", {}, "Only the rows where ", make("code", {}, source.given.where), " ", button("drop-where", "Read all rows", () => setSource({ where: null }), { class: "link" }));
  return panel("Columns", null, make("div", { class: "fields" }, shapeOf(source).fields.map((field) => fieldLine(source, field))), filters, where, lookups(source));
}

// Another file's columns can be added to each row, by a column that both files have.
function lookups(source) {
  const used = source.given.lookup ?? [];
  const others = view.sources.map((other, which) => [which, other]).filter(([which, other]) => which !== shown.source && other.files.length === 1 && other.header.length && !other.given.query && !used.some((each) => each.path === other.given.path));
  const line = ([which, other]) => {
    const id = `lookup-${which}`, shared = other.header.find((name) => source.header.includes(name));
    const column = select(`${id}-on`, `Column to look up in ${other.name}`, same(...source.header), shared, () => {});
    const key = select(`${id}-key`, `Its column in ${other.name}`, same(...other.header), shared, () => {});
    const add = () => change("look-up", { which, column: source.header[column.selectedIndex], key: other.header[key.selectedIndex] });
    return make("div", { class: "line" }, "Match", column, `with ${other.name}’s`, key, button(id, "Add its columns", add));
  };
  const present = used.length && make("p", {}, `With the columns of ${used.map((each) => each.path).join(" and ")}. `, button("drop-lookups", "Take them away", () => setSource({ lookup: null }), { class: "link" }));
  return make("div", {}, present, others.length && fold("lookups", "Look up columns in another file", others.map(line)));
}

function optionsPanels(source) {
  const fields = shapeOf(source).fields.map(([field]) => field);
  const revision = view.revision;
  const fitting = VALUE_OPTIONS.filter(([, , , needs]) => !needs || needs.some((field) => fields.includes(field)));
  const actions = make("div", { class: "line" },
    source.files.length > 1 && button("split", "Set up each file apart", () => change("split", { revision })),
    view.sources.length > 1 && button("remove", "Remove from the settings", () => change("remove", { revision })));
  const zones = make("datalist", { id: "zones" }, Intl.supportedValuesOf("timeZone").map((value) => make("option", { value })));
  return [
    panel("This file", actions, optionGrid("source", [...fitting, ...FILE_OPTIONS], source.given, source.taken, setSource)),
    panel("All files", null, optionGrid("all", LOG_OPTIONS, view.settings, {}, (patch) => change("settings", { patch })), zones),
    factsPanel(),
  ];
}

// A fact of a part or a task goes into its section, wherever that stands. Any other is the fleet's.
function setFact({ key, part, task }, value) {
  const fleet = view.figures.fleet, list = part ? "part" : task ? "task" : null, name = part ?? task;
  if (key === "resale" && value !== null) value = value.split(/[;\s]+/).map(Number);
  if (!list) return change("settings", { patch: { [key]: value }, of_fleet: fleet });
  const sections = (of) => [of?.[list] ?? []].flat(), isNamed = (each) => each.name === name;
  const isShared = sections(view.settings).some(isNamed), had = sections(isShared ? view.settings : view.settings.fleet?.[fleet]);
  const all = (had.some(isNamed) ? had : [...had, { name }]).map((each) => (isNamed(each) ? { ...each, [key]: value } : each));
  change("settings", { patch: { [list]: all }, of_fleet: isShared ? null : fleet });
}

function factsPanel() {
  const facts = view.figures.facts ?? [], capital = (text) => text[0].toUpperCase() + text.slice(1);
  const box = (fact) => make("label", {}, capital(fact.label), input(`fact-${fact.key}-${fact.part ?? fact.task ?? ""}`, `${fact.why}: ${fact.label}`, null, (value) => value !== null && setFact(fact, value), FACT_BOXES[fact.key] ?? AMOUNT));
  const groups = [...new Set(facts.map((fact) => fact.why))].map((why) => [make("h3", {}, why), make("div", { class: "options" }, facts.filter((fact) => fact.why === why).map(box))]);
  return facts.length && panel("Facts for decisions", note(view.figures.fleet), fold("facts", `${counted(facts.length, "fact")} that the log does not hold, the most valuable first`, groups.flat()));
}

function monthsChart(months) {
  const [width, height, most] = [320, 84, Math.max(1, ...months.map(([, failures]) => failures ?? 0))];
  const step = width / Math.max(months.length, 8), month = (day) => day.slice(0, 7);
  const bars = months.map(([day, failures], at) => {
    const tall = ((failures ?? 0) / most) * height;
    return make("rect", { x: at * step, y: 14 + height - tall, width: step > 4 ? step - 1 : step, height: tall }, make("title", {}, `${month(day)}: ${count(failures ?? 0)}`));
  });
  return make("svg", { viewBox: `0 0 ${width} ${height + 30}`, role: "img", "aria-label": `Failures by month, at most ${most}` },
    [14, 14 + height].map((y) => make("line", { x1: 0, x2: width, y1: y, y2: y })), bars, make("text", { y: 10 }, count(most)),
    make("text", { y: height + 28 }, month(months[0][0])), months.length > 2 && make("text", { x: months.length * step, y: height + 28, "text-anchor": "end" }, month(months.at(-1)[0])));
}

const FATES = { quarantined: "refused", filtered: "left out", superseded: "replaced by a later file", other: "not stops of their own", ignored: "neither", planned: "planned work", corrective: "corrective" };

function fates(file) {
  const line = (label, rows, attributes = {}) => make("div", attributes, make("span", {}, label), make("progress", { max: Math.max(file.rows_read, rows), value: rows, "aria-hidden": "true" }), make("b", {}, count(rows)));
  if (!file.corrective && !file.planned && !file.ignored) return note(make("b", {}, file.file), ` ${file.message}`);
  return make("div", { class: "fates" }, make("p", {}, make("b", {}, file.file)), line("rows", file.rows_read),
    Object.entries(FATES).map(([key, label]) => file[key] && line(label, file[key], { class: `part ${key}` })),
    file.outside_window && line("of those, not observed", file.outside_window, { class: "part" }), line("failures, overlaps joined", file.failures, { class: "result" }));
}

function figuresPanel() {
  const figures = view.figures, isSample = view.sources.some((source) => !source.is_whole);
  const sample = (isSample || view.every_row) && make("p", { class: isSample ? "sample" : "note" }, isSample ? "These figures are of a sample: the first rows only. " : "These figures are of every row. ",
    button("every-row", isSample ? "Use every row (slower)" : "Use a sample", () => change("every-row"), { class: "link" }));
  const refused = view.sources.filter((source) => source.problem).map((source) => source.name);
  const accounting = figures.files?.length && [make("h3", {}, "How the rows became failures"), ...figures.files.slice(0, 6).map(fates)];
  if (figures.problem) return panel("Figures", null, sample, note(figures.problem), accounting);
  const fleets = figures.fleets.map(([name, failures]) => [name, `${name} (${counted(failures ?? 0, "failure")})`]);
  const tiles = Object.entries(figures.headlines).map(([label, value]) => make("div", {}, make("dt", {}, label), make("dd", { id: `figure-${label}` }, value)));
  return panel("Figures", fleets.length > 1 && note(counted(fleets.length, "fleet")),
    fleets.length > 1 && select("fleet", "Fleet", fleets, figures.fleet, (fleet) => { shown.fleet = fleet; change("view"); }), sample,
    refused.length && make("p", { class: "sample" }, `Without ${refused.join(", ")}.`),
    make("dl", { class: "tiles" }, tiles), note(figures.window && `${figures.window}. `, figures.reason),
    figures.months.length && [make("h3", {}, "Failures by month"), monthsChart(figures.months)], accounting,
    figures.window && optionGrid("fleet", FLEET_OPTIONS, view.settings.fleet?.[figures.fleet] ?? {}, {}, (patch) => change("settings", { patch, of_fleet: figures.fleet })));
}
