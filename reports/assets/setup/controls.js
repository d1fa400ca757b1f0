// The page's controls. Each has an `id` that lasts, so that the focus survives a redrawing.
const count = (number) => number.toLocaleString("en", { maximumFractionDigits: 0 });
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const spaced = (name) => name.replaceAll("_", " ");
const note = (...text) => make("p", { class: "note" }, ...text);
const panel = (title, aside, ...body) => make("section", {}, make("header", {}, make("h2", {}, title), aside), ...body);

function button(id, label, action, attributes = {}) {
  const element = make("button", { id, type: "button", ...attributes }, label);
  element.onclick = action;
  return element;
}

// `choices` are [value, label] pairs, with any JSON as the value.
function select(id, label, choices, chosen, action) {
  const options = choices.map(([, text]) => make("option", {}, String(text)));
  const element = make("select", { id, "aria-label": label }, options);
  element.selectedIndex = Math.max(0, choices.findIndex(([value]) => JSON.stringify(value) === JSON.stringify(chosen)));
  // On a closed list an arrow key changes the choice at once, so a pause ends the choosing.
  let timer, isByKey;
  element.onkeydown = () => (isByKey = true);
  element.onpointerdown = () => (isByKey = false);
  const choose = () => { timer = clearTimeout(timer); action(choices[element.selectedIndex][0]); };
  element.onchange = () => { clearTimeout(timer); isByKey ? (timer = setTimeout(choose, 700)) : choose(); };
  element.onblur = () => timer && choose();
  return element;
}

// An empty box gives null, which takes the setting away.
function input(id, label, value, action, attributes = {}) {
  const element = make("input", { id, "aria-label": label, autocomplete: "off", ...attributes });
  element.value = value ?? "";
  element.onchange = () => action(element.value.trim() === "" ? null : element.type === "number" ? Number(element.value) : element.value.trim());
  return element;
}

function fold(id, title, ...body) {
  const element = make("details", { id }, make("summary", { id: `${id}-title` }, title), ...body);
  element.open = Boolean(document.getElementById(id)?.open);
  return element;
}

const same = (...values) => values.map((value) => [value, value]);
const TIME_UNITS = same("seconds", "minutes", "hours", "days");
const ZONE = { list: "zones", placeholder: "UTC" };
const DATE = { placeholder: "year-month-day" };
const AMOUNT = { type: "number", min: 0, step: "any" };

// Settings as [key, label, the choices or else the box's attributes, the fields that it is for].
const VALUE_OPTIONS = [
  ["date_order", "Order of dates", [["dmy", "day, month, year"], ["mdy", "month, day, year"], ["ymd", "year, month, day"]]],
  ["timezone", "Time zone of this file", { ...ZONE, placeholder: "that of all files" }],
  ["duration_unit", "Unit of a duration", TIME_UNITS, ["duration", "down_hours"]],
  ["duration_format", "A duration with colons", same("h:mm", "mm:ss", "d:hh:mm"), ["duration", "down_hours"]],
  ["length_from", "Take the length from", [["timestamps", "start and end"], ["duration", "the duration"]], ["duration"]],
  ["time_unit", "Times are numbers of", TIME_UNITS, ["started_at", "at"]],
  ["epoch", "…counted from", DATE, ["started_at", "at"]],
  ["life_unit", "Unit of age or use", { placeholder: "such as km" }, ["time", "meter", "usage"]],
  ["failed", "Word for failed", { placeholder: "the usual words" }, ["status", "failure", "reason"]],
  ["censored", "Word for not failed", { placeholder: "the usual words" }, ["status", "failure", "reason"]],
  ["returns_by", "Numbered columns count", [["age", "age"], ["calendar", "calendar periods"]], ["returns"]],
  ["returns_at", "A return lies", [["within", "within its period"], ["end", "at its period's end"]], ["returns"]],
  ["decimal", "Decimal mark", [[".", "point"], [",", "comma"]]],
];
const FILE_OPTIONS = [
  ["header_row", "Row of column names (0 for none)", { type: "number", min: 0 }],
  ["separator", "Separator", [[",", "comma"], [";", "semicolon"], ["\t", "tab"], ["|", "bar"], [" ", "space"]]],
  ["encoding", "Encoding", { placeholder: "automatic, or cp1251…" }],
  ["sheet", "Sheet, or member of a zip", {}],
  ["records", "Key of the records in JSON", {}],
  ["update", "A new version of the file", [["snapshot", "replaces the old"], ["rolling", "adds to the old"]]],
  ["max_refused", "Share of rows that may be refused", { ...AMOUNT, max: 1, placeholder: "0.5" }],
];
const LOG_OPTIONS = [
  ["since", "Observed from", DATE],
  ["as_of", "Observed until", { placeholder: "year-month-day, or now" }],
  ["window", "Without those dates, observe", [["log", "over the whole log"], ["days", "in whole days, with the meters"], ["fleet", "each fleet over its records"], ["asset", "each asset over its records"]]],
  ["timezone", "Time zone", ZONE],
  ["merge_gap", "Join stops that are closer than", { placeholder: "such as 30 min" }],
  ["open_tickets", "A row with no end", [["down", "is still down"], ["unknown", "has an unknown length"]]],
  ["analyse_by", "Analyse by", [["mode", "failure mode"], ["component", "component"]]],
  ["currency", "Currency", { placeholder: "such as EUR" }],
  ["downtime_cost_per_hour", "Cost of an hour down", { ...AMOUNT, placeholder: "" }],
];
const SPAN = { placeholder: "such as 30d" }, SHARE = { ...AMOUNT, max: 1, placeholder: "such as 0.1" };
const FACT_BOXES = { lead_time: SPAN, turnaround: SPAN, assumed_repair: { placeholder: "such as 8h" }, resale: { placeholder: "such as 300 150 75" }, discount_rate: SHARE, holding_rate: SHARE };
const FLEET_OPTIONS = [["size", "Assets in all, failed or not", { type: "number", min: 1, placeholder: "those in the log" }]];

// `given` holds what the settings say, and `taken` what was then worked out.
function optionGrid(prefix, options, given, taken, action) {
  const controls = options.map(([key, label, kind]) => {
    const id = `${prefix}-${key}`, set = (value) => action({ [key]: value });
    const guess = given[key] === undefined && taken[key] !== undefined ? `automatic: ${taken[key]}` : null;
    const own = given[key] === undefined || !Array.isArray(kind) || kind.some(([value]) => value === given[key]) ? [] : same(given[key]);
    const control = Array.isArray(kind)
      ? select(id, label, [[null, guess ?? "automatic"], ...kind, ...own], given[key] ?? null, set)
      : input(id, label, given[key], set, { placeholder: "automatic", ...kind, ...(guess && { placeholder: guess }) });
    return make("label", {}, label, control);
  });
  return make("div", { class: "options" }, controls);
}
