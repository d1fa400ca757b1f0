// Shows the one view that the address names. Without this, the plain views follow one another.
(() => {
  const title = document.title;
  // Where the reader was at each address, so that Back returns to the same row.
  const left = new Map();
  let address = null;
  let isLinkFollowed = false;

  // Puts in what this run says of a fleet, as reports/fleet/view.py does.
  const completed = (html, late) =>
    html.replace(/<late (not )?(\w+)(?:\/>|>(.*?)<\/late>)/gs, (_, not, name, content) => (content === undefined ? (late[name] ?? "") : Boolean(late[name]) !== Boolean(not) ? content : ""));

  async function unpack(view) {
    const packed = view.querySelector(":scope > script");
    if (!packed) return;
    const [html, late] = await Promise.all(packed.textContent.split(" ").map(unpacked));
    // This HTML was escaped when it was rendered, like the rest of the page.
    if (packed.isConnected) view.innerHTML = completed(html, JSON.parse(late));
  }

  // Browsers and mail programs differ in which characters of an address they escape.
  function namesIn(hash) {
    try {
      return hash.split("/").map(decodeURIComponent);
    } catch {
      return [hash];
    }
  }

  // The element at an address, or else the nearest part of the page that would hold it.
  const nearest = (names) => document.getElementById(addressOf(...names)) ?? nearest(names.slice(0, -1));

  async function targetOf(hash) {
    const names = namesIn(hash || "overview");
    // The parts of a packed view are not in the page until it is opened.
    const fleet = names[0] === "fleet" && document.getElementById(addressOf(...names.slice(0, 2)));
    if (fleet) return unpack(fleet).then(() => nearest(names));
    if (names[0] !== "asset" || names.length < 3) return document.getElementById(addressOf(...names)) ?? document.getElementById("missing");
    const view = document.getElementById("asset");
    const section = await assetView(...names.slice(1));
    if (address === hash) view.replaceChildren(section);
    return view.querySelector(".linked") ?? view;
  }

  async function route() {
    const hash = location.hash.slice(1);
    const isFirst = address === null;
    const before = isLinkFollowed ? null : left.get(hash);
    isLinkFollowed = false;
    address = hash;
    const target = await targetOf(hash);
    const view = target.closest(".view") ?? document.getElementById("overview");
    await unpack(view);
    if (address !== hash) return;

    document.querySelector(".view.shown")?.classList.remove("shown");
    view.classList.add("shown");
    for (const link of document.querySelectorAll("#top nav > a")) link.ariaCurrent = link.hash === `#${view.id}` ? "page" : null;
    for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
    document.querySelector(".reached")?.classList.remove("reached");
    if (target.matches("p, li, figure, .source")) target.classList.add("reached");
    const heading = view.querySelector("h2");
    document.title = view.id === "overview" || !heading ? title : `${heading.textContent} · ${title}`;

    if (!isFirst) {
      const focused = before?.focused.isConnected ? before.focused : target;
      if (focused === target) target.tabIndex = -1;
      focused.focus({ preventScroll: true });
    }
    if (before) scrollTo(0, before.top);
    else if (target === view) scrollTo(0, 0);
    else target.scrollIntoView();
    dispatchEvent(new Event("viewshown"));
  }

  // Links are followed here, so that the browser does not scroll before the place is noted.
  addEventListener("click", (event) => {
    const link = event.target.closest("a[href^='#']");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    left.set(address, { top: scrollY, focused: link });
    isLinkFollowed = true;
    if (link.hash === location.hash) route();
    else location.hash = link.hash;
  });
  history.scrollRestoration = "manual";
  addEventListener("hashchange", route);
  route();
})();
