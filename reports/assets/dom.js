// What the page's scripts share. Users' text goes into the page only as text nodes, through `make`.
const SVG_TAGS = new Set(["svg", "line", "rect", "path", "text", "title"]);

function make(tag, attributes, ...children) {
  const element = SVG_TAGS.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

// As in reports/phrases.py, which escapes five more characters than browsers do.
const addressOf = (...names) =>
  names.map(encodeURIComponent).join("/").replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

const fleetTitle = (fleet) => (/^\d+$/.test(fleet) ? `Fleet ${fleet}` : fleet === "all" ? "Fleet “all”" : fleet);

function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
}

function rowsOf(columns) {
  const names = Object.keys(columns);
  return (columns[names[0]] ?? []).map((_, row) => Object.fromEntries(names.map((name) => [name, columns[name][row]])));
}
