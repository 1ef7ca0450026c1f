// The list of databases, which is in the page, and their rows, which are loaded when wanted.
/* global badge, el, lastComponent, plural, sum, timeText */
/* exported fileBadge, fullPath, groupTitle, hashLines, loadDatabase, loadSegments, ORIGIN_NAMES,
   parseRows, sourceFacts */

const INDEX = JSON.parse(document.getElementById("index").textContent);
const GROUPS = INDEX.groups.filter((group) => !group.repeats);
const GROUP_BY_ID = new Map(GROUPS.map((group) => [group.id, Object.assign(group, {copies: []})]));
for (const copy of INDEX.groups) {
  if (GROUP_BY_ID.has(copy.repeats)) GROUP_BY_ID.get(copy.repeats).copies.push(copy);
}

const KIND_NAMES = {database: "Database", wal: "WAL", journal: "Journal", pages: "Loose pages"};
const ORIGIN_NAMES = {
  allocated: "Allocated file",
  deleted: "Deleted file",
  carved: "Carved",
  reassembled: "Reassembled",
  input: "Given as input",
};
const FILE_STATUS_MEANINGS = {
  validated: "All of the file is there, and its structure checks out.",
  truncated: "The end of the file is missing.",
  partial: "The file has holes, which are written as zeros.",
  damaged: "The structure of the file does not check out.",
};

function fileBadge(file) {
  return badge(file.status, FILE_STATUS_MEANINGS[file.status]);
}

function hashLines(file) {
  return [el("div.hashes", `SHA-256 ${file.sha256}`), el("div.hashes", `MD5 ${file.md5}`)];
}

function groupTitle(group) {
  if (group.named) return lastComponent(group.name);
  // Loose pages may be of several databases.
  const owner = group.kind !== "pages" && group.newest_name;
  return `${KIND_NAMES[group.kind]} ${group.id}${owner ? ` of ${lastComponent(owner)}` : ""}`;
}

// Many databases share a name, and differ only in their folder or their image.
function fullPath(group) {
  const parts = [group.input && lastComponent(group.input), group.named && group.name];
  return parts.filter(Boolean).join(": ");
}

// The way from the input down to a file, as pairs for facts().
function sourceFacts(file) {
  const step = ({kind, name, snapshot_time: time}) =>
    el("div", kind, name && ` ${name}`, time && `, made ${timeText(time, "unix_seconds")}`);
  return [
    ["Input", file.input],
    ["Within", file.layers && file.layers.map(step)],
  ];
}

function parseRows(json) {
  return JSON.parse(`[${json}]`);
}

const arrivals = new Map();
window.sqlcarveLoaded = (path, data) => arrivals.set(document.currentScript, data);

// Two views may want one file at once, and each gets a copy of its own.
function loadData(path) {
  return new Promise((resolve, reject) => {
    const settle = () => {
      script.remove();
      const data = arrivals.get(script);
      arrivals.delete(script);
      if (data) resolve(data);
      else reject(new Error(`${path}.js cannot be loaded. Keep report.html in its output folder.`));
    };
    const script = el("script", {src: `${path}.js`, charset: "utf-8", load: settle, error: settle});
    document.head.append(script);
  });
}

function describeSheet(sheet, position, data, parts) {
  const table = sheet.table_index === null ? null : data.database.tables[sheet.table_index];
  const declared = table ? table.columns : [];
  const unnamed = (i) => ({name: sheet.holds_remnants ? "text" : `column ${i + 1}`, type: ""});
  const columns = Array.from({length: sheet.width}, (_, i) => declared[i] || unnamed(i));
  let title = table ? table.name || "(no name)" : "Unknown table";
  if (sheet.width !== declared.length) title += ` (${plural(sheet.width, "column")})`;
  return Object.assign(sheet, {
    position,
    table,
    columns,
    title: sheet.holds_remnants ? "Text remnants" : title,
    total: sheet.holds_remnants ? data.database.remnants : sum(Object.values(sheet.rows)),
    parts: parts.get(sheet.name) || [],
  });
}

// By group and sheet, so that the examiner's readings of times hold in every view.
const READINGS = new Map();

async function loadDatabase(group) {
  const data = await loadData(group.data);
  const parts = new Map(data.parts);
  const sheets = data.database.sheets.map((sheet, i) => describeSheet(sheet, i, data, parts));
  const guess = () => data.readings.map((pairs) => new Map(pairs));
  const guessed = guess();
  if (!READINGS.has(group)) READINGS.set(group, guess());
  for (const sheet of sheets) {
    sheet.guessed = guessed[sheet.position];
    sheet.readings = READINGS.get(group)[sheet.position];
  }
  const sheetsByName = new Map(sheets.map((sheet) => [sheet.name, sheet]));
  return Object.assign(data, {group, sheets, sheetsByName});
}

// Pairs of a sheet's name and some of its rows, for parseRows.
async function loadSegments(database, part) {
  if (part === database.last_part) return database.segments;
  return (await loadData(`${database.group.data}-${part}`)).segments;
}
