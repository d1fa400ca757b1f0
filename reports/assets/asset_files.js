// Loads the files that reports/asset_files.py writes beside the page.
const assetTables = (() => {
  const { folder, stamp } = document.getElementById("asset").dataset;
  const arrived = new Map();
  const asked = new Map();
  window.assetFile = (name, ...content) => arrived.set(name, content);

  async function load(name) {
    await new Promise((settle) => document.head.append(Object.assign(make("script", { src: `${folder}/${name}.js` }), { onload: settle, onerror: settle })));
    const [itsStamp, packed] = arrived.get(name) ?? [];
    arrived.delete(name);
    if (!packed) throw new Error(`Asset detail is in the folder ${folder}, which is not beside this page. It does not travel with a mailed page, and only the latest runs keep theirs. Open latest.html in the workspace.`);
    if (itsStamp !== stamp) throw new Error(`The files in ${folder} are from another run than this page, so they are not shown. Open latest.html in the workspace.`);
    const tables = Object.entries(JSON.parse(await unpacked(packed)));
    return Object.fromEntries(tables.map(([table, columns]) => [table, rowsOf(columns)]));
  }

  // The tables of one file, by their names.
  return (name) => asked.get(name) ?? asked.set(name, load(name)).get(name);
})();
