// The view of one asset: its figures against its fleet's, its timeline, and its source rows.
const assetView = (() => {
  const FIRST_EVENTS = 25;
  const FIRST_ROWS = 5;
  const PACE_HEIGHT = 120;
  const KINDS = { failure: "Failure", planned: "Planned", uncounted: "Not counted", survived: "No failure" };
  const STATES = { down: "Down", planned: "In planned work", failed: "Failed", retired: "Retired" };

  const number = (value) => value.toLocaleString("en", Math.abs(value) < 100 ? { maximumSignificantDigits: Math.abs(value) < 1 ? 2 : 3 } : { maximumFractionDigits: 0 });
  const length = (hours) => (hours >= 72 ? `${number(hours / 24)} days` : hours > 0 && hours < 0.5 ? `${number(60 * hours)} min` : `${number(hours)} h`);
  const chance = (share) => (share < 0.01 ? "under 1%" : share > 0.99 ? "over 99%" : `${Math.round(100 * share)}%`);
  // Two digits of the distance to 100%, as in schemas/wording.py.
  const percent = (share) => `${(100 * share).toFixed(share >= 1 ? 0 : Math.min(6, Math.max(1, 1 - Math.floor(Math.log10(100 - 100 * share)))))}%`;
  // Instants are already local, in minutes, so they are written as if in UTC.
  const dateOf = (minutes) => new Date(60000 * minutes);
  const month = (date) => date.toUTCString().slice(8, 11);
  const day = (minutes, date = dateOf(minutes)) => `${date.getUTCDate()} ${month(date)} ${date.getUTCFullYear()}`;
  const when = (minutes) => day(minutes) + (minutes % 1440 ? `, ${dateOf(minutes).toISOString().slice(11, 16)}` : "");
  const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
  const key = (kind, label) => make("span", {}, make("i", { class: kind }), label);

  function figures(asset, fleet, money) {
    const tile = (label, name, written, more) =>
      asset[name] !== null &&
      make("div", {}, make("dt", {}, label), make("dd", {}, written(asset[name]), fleet[name] !== null && make("small", {}, `Fleet average ${written(fleet[name])}`), more && make("small", {}, more)));
    const costed = asset.costed_orders < asset.orders ? `, from the ${number(asset.costed_orders)} of ${number(asset.orders)} orders with a cost` : "";
    return make("dl", { class: "tiles" },
      fleet.repairable && tile("Failures per asset-year", "failures_per_year", number, `${number(asset.failures ?? 0)} in all`),
      tile("Chance of failing in 30 days", "chance", chance, `No. ${number(asset.rank ?? 0)} of ${number(fleet.ranked ?? 0)} by risk`),
      tile("Cost per asset-year", "cost_per_year", money, `${money(asset.cost ?? 0)} in all${costed}`),
      tile("Availability", "availability", percent),
      tile("MTTR", "mttr_hours", length),
    );
  }

  // The source rows of one outage, or of planned jobs that began together, make one event.
  function eventsOf(rows) {
    const events = new Map();
    for (const row of rows) {
      const key = row.outage_id ?? `${row.kind} ${row.at ?? `${row.load_id} ${row.sheet} ${row.row_number}`}`;
      if (!events.has(key)) events.set(key, { ...row, sources: [] });
      if (row.row_number !== null) events.get(key).sources.unshift(row);
    }
    return [...events.values()];
  }

  // Round dates between two instants, few enough for a phone.
  function ticks(from, to) {
    const months = (to - from) / 43830;
    if (months < 2) return [0.15, 0.5, 0.85].map((share) => from + share * (to - from)).map((at) => [at, when(Math.round(at)).split(",")[0]]);
    const step = [1, 2, 3, 6, 12, 24, 60, 120].find((each) => months / each <= (each < 12 ? 5 : 8)) ?? 600;
    const found = [];
    for (let index = step * Math.floor((12 * dateOf(from).getUTCFullYear()) / step); ; index += step) {
      const date = new Date(Date.UTC(Math.floor(index / 12), index % 12));
      if (date / 60000 > to) return found;
      if (date / 60000 >= from) found.push([date / 60000, `${step < 12 ? month(date) + " " : ""}${date.getUTCFullYear()}`]);
    }
  }

  const atFleetRate = (asset, fleet) => (asset.failures / asset.failures_per_year) * fleet.failures_per_year;

  // The count of the asset's failures as a staircase, beside a straight line at its fleet's pace.
  function pace(asset, fleet, failures, share) {
    const expected = atFleetRate(asset, fleet);
    const top = Math.max(failures.length, expected);
    const y = (count) => 98 - (96 * count) / top;
    const start = `M${share(asset.since)} ${y(0)}`;
    const steps = failures.map((event, place) => `H${share(event.at)}V${y(place + 1)}`).join("");
    return [
      make("svg", { y: 4, height: PACE_HEIGHT - 4, viewBox: "0 0 100 100", preserveAspectRatio: "none" },
        make("path", { class: "model", d: `${start}L${share(asset.as_of)} ${y(expected)}` }),
        make("path", { d: `${start}${steps}H${share(asset.as_of)}` })),
      [key("line", `Its failures so far: ${number(failures.length)}`), key("model", `At the fleet’s average rate: ${number(expected)}`)],
    ];
  }

  // The timeline as save.js takes a chart: a row for each event, and for both ends of observation.
  function saved(asset, fleet, dated, hasPace) {
    const ends = asset.since === null ? [] : [{ at: asset.since, end: "Observation begins" }, { at: asset.as_of, end: "Observation ends" }];
    const rows = [...ends.slice(0, 1), ...dated.toReversed(), ...ends.slice(1)].sort((a, b) => a.at - b.at);
    // Where old events were left out, the count starts from them.
    let count = Math.max(0, asset.failures - dated.filter(({ kind }) => kind === "failure").length);
    const columns = {
      at: rows.map(({ at }) => 60000 * at),
      event: rows.map(({ kind, end }) => end ?? KINDS[kind]),
      ...Object.fromEntries(["mode", "hours", "cost"].map((name) => [name, rows.map((row) => row[name] ?? null)])),
      failures_so_far: rows.map(({ kind }) => (count += kind === "failure")),
      at_fleet_rate: rows.map(({ at, end }) => (hasPace && end ? (at === asset.since ? 0 : atFleetRate(asset, fleet)) : null)),
    };
    const headings = { ...Object.fromEntries(Object.keys(columns).map((name) => [name, name])), cost: fleet.currency ? `cost (${fleet.currency})` : "cost" };
    const keys = [["observed", "Its failures so far"], hasPace && ["model", "At the fleet’s average rate"], columns.event.includes(KINDS.planned) && ["planned", KINDS.planned]];
    return JSON.stringify({ spec: '["asset_chart"]', headings, dates: ["at"], key: keys.filter(Boolean), columns });
  }

  function timeline(asset, fleet, events, open) {
    const dated = events.filter((event) => event.at !== null);
    if (!dated.length) return null;
    const from = Math.min(asset.since ?? Infinity, dated.at(-1).at);
    const to = Math.max(asset.as_of ?? -Infinity, dated[0].at, from + 60);
    const share = (at) => 1 + (98 * (Math.min(at, to) - from)) / (to - from);
    const x = (at) => `${share(at)}%`;
    const failures = dated.filter((event) => event.kind === "failure").reverse();
    // Not where old events were left out: the staircase would then fall short.
    const hasPace = failures.length >= 3 && failures.length === asset.failures && asset.failures_per_year && fleet.failures_per_year;
    const [curves, curveKeys] = hasPace ? pace(asset, fleet, failures, share) : [];
    const top = hasPace ? PACE_HEIGHT : 0;
    const has = (kind) => dated.some((event) => event.kind === kind);
    const foot = top + (has("planned") ? 66 : 40);
    const marks = dated.map((event) => {
      const width = Math.max(0.3, share(event.at + 60 * event.hours) - share(event.at));
      const place = { x: x(event.at), width: `${width}%`, y: top + (event.kind === "planned" ? 40 : 8), height: event.kind === "planned" ? 18 : 24 };
      const mark = make("rect", { class: event.kind, ...place }, make("title", {}, [when(event.at), KINDS[event.kind], event.mode].filter(Boolean).join(" · ")));
      mark.addEventListener("click", () => open(event));
      return mark;
    });
    const axis = ticks(from, to).flatMap(([at, label]) => [
      make("line", { x1: x(at), x2: x(at), y1: 0, y2: foot + 4 }),
      make("text", { x: x(at), y: foot + 18, "text-anchor": share(at) < 8 ? "start" : share(at) > 92 ? "end" : "middle" }, label),
    ]);
    const observed = asset.since !== null && make("rect", { class: "observed", x: x(asset.since), width: `${Math.max(0, share(asset.as_of) - share(asset.since))}%`, y: 0, height: foot });
    // Crowded marks are paler, so that they still show where they are thickest.
    return make("figure", { class: "timeline", "data-saved": saved(asset, fleet, dated, hasPace), style: `--ink-share: ${dated.length > 150 ? 0.4 : 1}` },
      make("figcaption", {}, make("h3", {}, "Timeline ", dated.some((event) => event.hours > 0) && make("small", {}, "a long stop is a wide mark"))),
      make("svg", { width: "100%", height: foot + 24, role: "img", "aria-label": "A timeline of the events that are listed below" }, observed, axis, curves, marks),
      make("p", { class: "key note" }, curveKeys, ["failure", "planned", "uncounted"].filter(has).map((kind) => key(kind, KINDS[kind])), observed && key("observed", "Under observation")),
    );
  }

  function commonestModes(events) {
    const counts = new Map();
    for (const { kind, mode } of events) if (kind === "failure" && mode) counts.set(mode, (counts.get(mode) ?? 0) + 1);
    const modes = [...counts].sort((a, b) => b[1] - a[1]).slice(0, 5);
    return modes[0]?.[1] > 1 && make("p", {}, "Its commonest failures, each under its main mode: ", modes.map(([mode, count]) => `${mode} (${number(count)})`).join(", "), ".");
  }

  // What a person wrote in the row, which says most about the job: its longest cell of three words.
  function remarkOf(row, known) {
    const [longest] = (row?.cells ?? []).filter((cell) => /\p{L}{2}.* .* .*\p{L}{2}/u.test(cell ?? "") && !known.includes(cell)).sort((a, b) => b.length - a.length);
    return longest && make("q", {}, longest.length > 90 ? `${longest.slice(0, 89)}…` : longest);
  }

  function placeOf(row, loads) {
    return [loads.get(row.load_id).file, row.sheet, `row ${row.row_number}`].filter(Boolean).join(", ");
  }

  function sourceRow(row, loads, limits, link) {
    const header = loads.get(row.load_id).header ?? [];
    const cell = (value, place) => make("code", {}, make("b", {}, `${header[place] ?? "(extra)"}: `), value || make("i", {}, "empty"));
    const place = placeOf(row, loads);
    return make("div", { class: place === link.wanted ? "source linked" : "source" },
      make("strong", {}, place), " ", make("a", { class: "more", href: `#${addressOf(...link.names, place)}` }, "Link to this row"),
      row.cells
        ? make("div", { class: "cells" }, row.cells.map(cell))
        : make("p", { class: "note" }, `Cells are kept for the newest ${counted(limits.cells, "row")} of the workspace. `, row.outage_id !== null && ["For this one: ", make("code", {}, `fleetlife sql "FROM outage_sources(${row.outage_id})"`)]),
      row.corrections && make("p", { class: "note" }, `Corrected: ${row.corrections.join("; ")}`),
    );
  }

  function eventItem(event, fleet, money, loads, limits, link) {
    const [first, ...others] = event.sources;
    const facts = [event.mode, event.hours > 0 && length(event.hours), event.is_open && "still open", event.cost && `cost ${money(event.cost)}`];
    const line = [
      make("span", { class: "when" }, event.at !== null ? when(event.at) : event.life !== null && `Ran ${number(event.life)} ${fleet.life_unit ?? ""}`),
      make("span", { class: `kind ${event.kind}` }, KINDS[event.kind]),
      make("span", { class: "what" }, facts.filter(Boolean).join(" · "), " ", remarkOf(first, [event.mode, fleet.fleet])),
    ];
    if (!first) return make("div", { class: "event", tabindex: -1 }, line);
    const where = make("span", { class: "where" }, placeOf(first, loads), others.length > 0 && ` and ${others.length} more`);
    const rows = event.sources.map((row) => sourceRow(row, loads, limits, link));
    const rest = rows.splice(FIRST_ROWS);
    return make("details", {}, make("summary", { class: "event" }, line, where), rows,
      rest.length > 0 && make("details", {}, make("summary", {}, counted(rest.length, "more row")), rest));
  }

  function history(asset, fleet, events, itemOf, linked) {
    if (!events.length) return [make("p", { class: "absent" }, `No ${asset.failures ? "single " : ""}failure or planned work is on record for this asset.`)];
    const outages = events.filter((event) => event.kind !== "planned");
    const list = make("div", { class: "events" });
    const more = make("button", { class: "plain" });
    const withPlanned = make("input", { type: "checkbox" });
    const listed = () => (withPlanned.checked ? events : outages);
    function fill(most) {
      list.replaceChildren(...listed().slice(0, most).map(itemOf));
      more.textContent = `Show all ${number(listed().length)}`;
      more.hidden = listed().length <= most;
    }
    function reach(event) {
      withPlanned.checked ||= event.kind === "planned";
      const place = listed().indexOf(event);
      fill(place < FIRST_EVENTS ? FIRST_EVENTS : Infinity);
      const item = list.children[place];
      (item.querySelector("summary") ?? item).focus();
      return item;
    }
    // Frequent planned work would bury the failures.
    withPlanned.checked = !outages.length || events.length <= Math.max(FIRST_EVENTS, 2 * outages.length);
    withPlanned.addEventListener("change", () => fill(FIRST_EVENTS));
    more.addEventListener("click", () => reach(listed()[FIRST_EVENTS]));
    fill(FIRST_EVENTS);
    if (linked) reach(linked);
    return [
      commonestModes(events),
      timeline(asset, fleet, events, (event) => (reach(event).open = true)),
      make("h3", {}, "History ", make("small", {}, events[0].at !== null && "newest first; ", "open a line to see its source rows")),
      outages.length < events.length && make("p", { class: "note" }, make("label", {}, withPlanned, ` List its ${counted(events.length - outages.length, "planned job")} too`)),
      list,
      more,
      events.some((event) => event.kind === "uncounted") && make("p", { class: "note" }, "“Not counted” marks an outage that began outside observation, or that opened it."),
    ];
  }

  // An asset's rows of events, with each outage's id and such cells of their source rows as are kept.
  async function withSources(rows, fleet, name, list) {
    const entries = list.assets.filter((row) => row.asset === name && row.fleet === fleet.fleet);
    const files = await Promise.all(entries.map((entry) => assetTables(entry.file)));
    const lineage = (row) => `${row.load_id} ${row.row_number} ${row.sheet}`;
    const sources = new Map(files.flatMap((file) => file.rows).map((row) => [lineage(row), row]));
    return rows.map((row) => {
      const { cells, corrections } = sources.get(lineage(row)) ?? {};
      return { ...row, outage_id: row.outage === null ? null : fleet.first_outage + row.outage, cells: cells && Object.values(cells), corrections };
    });
  }

  async function content(fleetName, name, wanted) {
    const index = await assetTables("index");
    const entry = index.files.find((row) => row.fleet === fleetName && row.assets.includes(name));
    if (!entry) throw new Error("This run has no such asset in this fleet.");
    const [file, cellFiles] = await Promise.all([entry.file, index.run[0].cells].map(assetTables));
    const [asset, fleet] = [file.assets.find((row) => row.asset === name), index.fleets.find((row) => row.fleet === fleetName)];
    const limits = { ...file.limits[0], ...cellFiles.limits[0] };
    const loads = new Map(index.loads.map((load) => [load.load_id, load]));
    const money = (value) => `${number(value)} ${fleet.currency ?? ""}`.trim();
    const events = eventsOf(await withSources(file.events.filter((row) => row.number === asset.number), fleet, name, cellFiles));
    const link = { names: ["asset", fleetName, name], wanted };
    const linked = wanted && events.find(({ sources }) => sources.some((row) => placeOf(row, loads) === wanted));
    const about = [asset.since !== null && `Observed from ${day(asset.since)} to ${day(asset.as_of)}`, ...(asset.attributes ?? [])];
    return [
      make("p", { class: "note" }, STATES[asset.state] && [make("span", { class: "tag caution" }, STATES[asset.state]), " "], about.filter(Boolean).join(" · ")),
      fleet.provisional && make("p", { class: "note" }, "Its fleet’s figures are provisional until a ", make("a", { href: "#questions" }, "question"), " is answered."),
      asset.is_bad_actor && make("p", { class: "flag" }, `It fails more often than assets like it, beyond chance: ${counted(asset.seen_failures, "failure")}, where ${number(asset.expected_failures)} were expected.`),
      wanted && !linked && make("p", { class: "absent" }, `The link names ${wanted}, which is not in this asset’s history.`),
      figures(asset, fleet, money),
      asset.reason && make("p", { class: "note" }, "On its chance of failing: ", asset.reason),
      ...history(asset, fleet, events, (event) => eventItem(event, fleet, money, loads, limits, link), linked),
      limits.events && make("p", { class: "note" }, `Only its fleet’s newest ${counted(limits.events, "row")} are listed${limits.events_from === null ? "" : `, from ${day(limits.events_from)}`}. The figures count them all.`),
    ];
  }

  // `place` is that of a source row to open, as in "log.csv, row 12".
  return async (fleet, name, place) =>
    make("section", {},
      make("header", {}, make("h2", {}, /^\d+$/.test(name) ? `Asset ${name}` : name), make("span", {}, "in ", make("a", { href: `#${addressOf("fleet", fleet)}` }, fleetTitle(fleet)))),
      await content(fleet, name, place).catch((error) => make("p", { class: "absent" }, error.message)),
    );
})();
