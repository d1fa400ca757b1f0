// The review of the dictionary: the log's phrases, the costliest first, to accept, merge or rename.
function phrasesPanel() {
  const review = view.phrases;
  if (!review) return null;
  if (review.problem) return panel("Components", null, make("div", { class: "problem" }, make("strong", {}, "A run would stop at the dictionary. "), review.problem));
  const edit = (rows, patch = {}) => change("phrases", { phrases: rows.map((row) => row.phrase), patch });
  const hasCosts = review.rows.some((row) => row.cost), most = Math.max(...review.rows.map((row) => (hasCosts ? row.cost : row.orders)));
  const line = (row, at) => make("tr", {},
    make("th", { scope: "row" }, row.phrase, make("small", {}, row.example)),
    make("td", { class: "number" }, count(row.orders)),
    make("td", { class: "number" }, hasCosts && count(row.cost), make("progress", { max: most, value: hasCosts ? row.cost : row.orders, "aria-hidden": "true" })),
    ["component", "system"].map((key) => make("td", {}, input(`phrase-${at}-${key}`, `The ${key} of ${row.phrase}`, row[key], (name) => edit([row], { [key]: name }), { list: `known-${key}` }))),
    make("td", {}, row.coded_by === "mined"
      ? [button(`accept-${at}`, "Accept", () => edit([row]), { "aria-label": `Accept ${row.phrase}` }), button(`ignore-${at}`, "Not a part", () => edit([row], { ignore: true }), { class: "link", "aria-label": `${row.phrase} is not a part` })]
      : make("span", { class: "tag set" }, "yours")));
  const known = (key) => make("datalist", { id: `known-${key}` }, [...new Set(review.rows.map((row) => row[key]))].filter(Boolean).map((value) => make("option", { value })));
  const head = make("tr", {}, ["Phrase", "Orders", hasCosts ? "Cost" : "", "Component", "System", ""].map((title, at) => make("th", { scope: "col", class: at === 1 || at === 2 ? "number" : "" }, title)));
  const mined = review.rows.filter((row) => row.coded_by === "mined");
  return panel("Components", note(`${count(review.coded)} of ${counted(review.orders, "order")} get one from their text. These are ${count(review.rows.length)} of ${counted(review.total, "phrase")}.`),
    note(`Each is mined, until you accept it. Type another name to rename it, or a listed one to merge the two. Saving writes your choices to ${review.file}.`),
    review.rows.length && make("div", { id: "phrase-list", class: "list phrases" }, make("table", {}, make("thead", {}, head), make("tbody", {}, review.rows.map(line)))),
    mined.length && button("accept-all", `Accept all ${count(mined.length)}`, () => edit(mined)), known("component"), known("system"));
}
