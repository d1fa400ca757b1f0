// Loads the files that reports/asset_files.py writes beside the page.
const assetTables = (() => {
  const { folder, stamp } = document.getElementById("asset").dataset;
  const arrived = new Map();
  const asked = new Map();
  window.assetFile = (name, packed) => arrived.set(name, packed);

  async function load(name) {
    await new Promise((settle) => document.head.append(Object.assign(make("script", { src: `${folder}/${name}.js` }), { onload: settle, onerror: settle })));
    const packed = arrived.get(name);
    arrived.delete(name);
    if (!packed) throw new Error(`Asset detail is in the folder ${folder}, which is not beside this page. It does not travel with a mailed page, and only the latest runs keep theirs. Open latest.html in the workspace.`);
    const tables = Object.fromEntries(Object.entries(JSON.parse(await unpacked(packed))).map(([table, columns]) => [table, rowsOf(columns)]));
    // The index names the other files by their content, so only it can be of another run.
    if (name === "index" && tables.run[0].stamp !== stamp) throw new Error(`The files in ${folder} are from another run than this page, so they are not shown. Open latest.html in the workspace.`);
    return tables;
  }

  // The tables of one file, by their names.
  return (name) => asked.get(name) ?? asked.set(name, load(name)).get(name);
})();
