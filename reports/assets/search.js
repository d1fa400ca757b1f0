// The box that finds a fleet or an asset: "/" goes to it, the arrows choose, and Enter opens.
(() => {
  const MOST = 12;
  const box = document.getElementById("search");
  const list = document.getElementById("found");
  // Case, accents, spaces and punctuation do not count, unless there is nothing else.
  const folded = (text) => text.normalize("NFKD").replace(/[^\p{L}\p{N}]/gu, "").toLowerCase() || text;
  const entry = (name, note, ...address) => ({ name, note, address, key: folded(name), all: `${name} ${folded(name)} ${folded(note)}` });
  const fleets = [...document.querySelectorAll(".view[id^='fleet/']")].map((view) => decodeURIComponent(view.id.slice("fleet/".length)));
  let everything = null;

  async function gather() {
    const entries = fleets.map((fleet) => entry(fleet, "fleet", "fleet", fleet));
    try {
      const { files } = await assetTables("index");
      return { entries: entries.concat(files.flatMap(({ fleet, assets }) => assets.map((asset) => entry(asset, fleetTitle(fleet), "asset", fleet, asset)))) };
    } catch (error) {
      return { entries, trouble: error.message };
    }
  }

  // Whole names come first, as typed before others. Then fleets, or their many assets would bury them.
  // Within each kind: names that begin so, names that hold it, and those with all the words.
  function matches(entries, typed) {
    const [wanted, words] = [folded(typed), typed.split(/\s+/).map(folded)];
    const part = (key) => (key.startsWith(wanted) ? 0 : key.includes(wanted) ? 1 : 2);
    const grade = ({ name, key, address }) => (name === typed ? 0 : key === wanted ? 1 : (address[0] === "fleet" ? 2 : 5) + part(key));
    return entries.filter(({ all }) => words.every((word) => all.includes(word))).sort((a, b) => grade(a) - grade(b));
  }

  const options = () => [...list.querySelectorAll("a")];
  const chosen = () => options().findIndex((option) => option.ariaSelected === "true");

  function choose(place) {
    options().forEach((option, each) => (option.ariaSelected = each === place));
    box.setAttribute("aria-activedescendant", options()[place]?.id ?? "");
  }

  function show(isShown) {
    list.hidden = !isShown;
    box.ariaExpanded = isShown;
  }

  async function search() {
    const { entries, trouble } = await (everything ??= gather());
    const wanted = box.value.trim();
    const found = wanted ? matches(entries, wanted) : [];
    const rest = found.length > MOST ? `${(found.length - MOST).toLocaleString("en")} more. Keep typing.` : !found.length && "Nothing has that name.";
    list.replaceChildren(
      ...found.slice(0, MOST).map(({ name, note, address }, place) =>
        make("a", { href: `#${addressOf(...address)}`, role: "option", id: `found-${place}`, tabindex: -1 }, name, " ", make("small", {}, note))),
      ...[trouble ?? rest].filter(Boolean).map((text) => make("p", { class: "note" }, text)),
    );
    choose(0);
    show(Boolean(wanted));
  }

  box.addEventListener("input", search);
  box.addEventListener("keydown", async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") show(false);
    if (step) {
      event.preventDefault();
      if (list.hidden) search();
      else choose((chosen() + step + options().length) % options().length);
    }
    if (event.key === "Enter") {
      // A quick typist gets here before the names do.
      await (list.hidden ? search() : everything);
      options()[chosen()]?.click();
    }
  });
  // The box keeps the focus, or the list would close before a click on it lands.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  box.addEventListener("blur", () => show(false));
  addEventListener("viewshown", () => {
    if (document.activeElement !== box) box.value = "";
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === box || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    box.focus();
  });
})();
