// The page's state and its requests. The server holds the settings; each change gives a new view.
let view, asked, report;
// What is open: a source, a fleet, a column's list of values, a field that waits for its value.
const shown = { source: 0, fleet: null, column: null, as_filter: false, list: null, fixing: null };
const place = (id, ...children) => document.getElementById(id).replaceChildren(...children.flat().filter(Boolean));

async function post(name, body = {}) {
  const request = { revision: view?.revision ?? 0, source: shown.source, fleet: shown.fleet, ...body };
  const response = await fetch(name, { method: "POST", body: JSON.stringify(request) }).catch(() => {
    throw new Error("fleetlife setup has stopped. Start it again, and open the address that it prints.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Requests go one at a time, so that quick changes arrive in their order.
let queue = Promise.resolve(), waiting = 0, askTimer;
function inTurn(work, focus) {
  waiting += 1;
  document.body.ariaBusy = "true";
  clearTimeout(askTimer);
  queue = queue.then(async () => {
    try {
      await work();
      if (waiting === 1) place("alert");
    } catch (error) {
      place("alert", make("p", {}, error.message), button("dismiss", "Dismiss", () => place("alert")));
    }
    if ((waiting -= 1)) return;
    if (view) draw(focus);
    document.body.ariaBusy = "false";
    askTimer = setTimeout(askQuestions, 300);
  });
}

async function apply(name, body) {
  view = await post(name, body);
  shown.source = Math.min(shown.source, view.sources.length - 1);
  const isListed = shown.column !== null && view.sources[shown.source].decisions && view.sources[shown.source].header.includes(shown.column);
  shown.list = isListed ? await post("values", { column: shown.column, as_filter: shown.as_filter }) : null;
}

function change(name, body) {
  const source = shown.source;
  inTurn(() => apply(name, { source, ...body }));
}

// Questions take longer than figures, since each answer is tried. One search goes on at a time.
let isAsking = false;
async function askQuestions() {
  if (!view || isAsking || waiting || asked?.revision === view.revision) return;
  isAsking = true;
  const revision = view.revision;
  asked = await post("questions").catch(() => ({ revision, questions: [] }));
  isAsking = false;
  keepingFocus(drawQuestions);
  if (revision !== view.revision) askQuestions();
}

function showSource(position) {
  Object.assign(shown, { source: position, column: null, list: null, fixing: null });
  document.getElementById("grid")?.scrollTo(0, 0);
  draw();
}

function showValues(column, as_filter) {
  const taken = view.sources[shown.source].taken;
  as_filter ??= Boolean(taken.keep?.[column]?.length || taken.leave_out?.[column]?.length);
  inTurn(async () => Object.assign(shown, { list: await post("values", { column, as_filter }), column, as_filter }), "purpose");
}

function closeValues() {
  const position = view.sources[shown.source].header.indexOf(shown.column);
  Object.assign(shown, { column: null, list: null });
  draw(`list-${position}`);
}

function save(andRun) {
  inTurn(async () => {
    place("status", "Saving…");
    await apply("save");
    if (view.unsettled.length) throw new Error(`Saved, but the guesses about ${view.unsettled.join(", ")} could not be set. Mend that file, or name its columns.`);
    if (!andRun) return;
    place("status", "Saved. Running on every row…");
    await apply("run");
    [report, asked] = [{ path: view.report, revision: view.revision }, null];
  }, andRun ? "report" : "run");
}

function drawQuestions() {
  place("questions", questionsPanel());
  const isKnown = asked?.revision === view.revision;
  const questions = !isKnown ? "Looking for questions…" : asked.questions.length ? make("a", { href: "#questions" }, counted(asked.questions.length, "open question")) : "No open question.";
  const saved = report?.revision === view.revision ? `The report is ${report.path}.` : view.is_saved ? `Saved in ${view.config}.` : "Not saved yet.";
  place("status", saved, " ", questions);
}

// Drawing replaces the controls, so the focus, what is being typed and the scrolling are put back.
function keepingFocus(redraw, focus) {
  const active = document.activeElement, typed = active.matches("input:not([type=radio])") ? active.value : null;
  const scrolled = ["grid", "list", "phrase-list"].map((id) => [id, document.getElementById(id)]).map(([id, box]) => [id, box?.scrollLeft ?? 0, box?.scrollTop ?? 0]);
  const submit = active.onchange;
  active.onchange = null;
  redraw();
  active.onchange = submit;
  for (const [id, left, top] of scrolled) document.getElementById(id)?.scrollTo(left, top);
  const target = document.getElementById(focus ?? active.id);
  if (target && !focus && typed !== null && target.value !== typed) {
    target.value = typed;
    target.onblur = target.onchange;
  }
  target?.focus({ preventScroll: !focus });
  if (focus === "purpose") document.getElementById("values").scrollIntoView({ block: "nearest" });
}

function draw(focus) {
  const source = view.sources[shown.source], hasReport = report?.revision === view.revision;
  keepingFocus(() => {
    place("actions",
      button("undo", "Undo", () => change("undo"), view.can_undo ? {} : { disabled: "" }),
      button("save", "Save", () => save(false)),
      button("run", view.is_saved ? "Run" : "Save and run", () => save(true), hasReport ? {} : { class: "main" }),
      hasReport && make("a", { id: "report", class: "main", href: "reports/latest.html", target: "_blank", rel: "noopener" }, "Open the report"));
    place("sources", sourceTabs());
    place("rows", rowsPanel(source));
    place("values", valuesPanel());
    place("decisions", decisionsPanel(source));
    place("fields", fieldsPanel(source));
    place("phrases", phrasesPanel());
    place("options", optionsPanels(source));
    place("figures", figuresPanel());
    drawQuestions();
  }, focus);
}

addEventListener("keydown", (event) => event.key === "Escape" && shown.list && closeValues());
change("view");
