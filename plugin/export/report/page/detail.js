// One row in full, in a panel over the page.
/* global COMMIT, count, DELETED, el, endingNode, extrasOf, facts, FATE, fateBadge, FILE, fill,
   FRAME, groupTitle, IMAGE_OFFSET, INDEX, NOT_A_PERSON, OFFSET, opens, PAGE, PagedTable, placeCell,
   REASON, REGION, REGIONS, ROWID, rowValue, sourceFacts, STATUS, STATUS_MEANINGS, statusBadge,
   statusCell, STATUSES, SUPERSEDED, UNPROVEN, VALUES, valueText, valueWithTime */

function offsetNode(offset) {
  return offset !== null && [count(offset), " ", el("span.mono.soft", `0x${offset.toString(16)}`)];
}

function placeFacts(database, row) {
  const file = database.files.find((entry) => entry.id === row[FILE]);
  const commit = row[COMMIT] ? `commit ${row[COMMIT]}` : "in no valid commit";
  return facts([
    ...sourceFacts(file),
    ["Byte in the image", offsetNode(row[IMAGE_OFFSET])],
    ["File", `${file.name || file.path} (file ${file.id})`],
    ["SHA-256 of the file", el("span.mono", file.sha256)],
    ["Byte in the file", offsetNode(row[OFFSET])],
    ["Page", [row[PAGE], row[UNPROVEN] ? "; its place in this database is unproven" : ""]],
    ["Found in", REGIONS[row[REGION]]],
    ["WAL frame", row[FRAME] > 0 && `${row[FRAME]}, ${commit}`],
  ]);
}

function statusFacts(row) {
  const KEY_STATES = [
    "No live row has this key.",
    "A live row has this key: the row was updated, or deleted and its key used again.",
  ];
  const keyState = row[SUPERSEDED] === null ? "The key is lost." : KEY_STATES[row[SUPERSEDED]];
  const {ended} = extrasOf(row);
  const caution = ended && ended.commit && el("span.aside", NOT_A_PERSON);
  return facts([
    ["Fate", [fateBadge(row[FATE]), " ", INDEX.reasons[row[REASON]]]],
    [row[FATE] === DELETED ? "Deleted" : "Replaced", ended && [endingNode(ended), caution]],
    ["Status", [statusBadge(row[STATUS]), " ", STATUS_MEANINGS[row[STATUS]]]],
    ["Key", ["recovered", "partial"].includes(STATUSES[row[STATUS]]) && keyState],
    ["Rowid", valueText(row[ROWID])],
    ["Tables that fit", (extrasOf(row).candidates || []).join(", ")],
  ]);
}

function termFacts({table, column, rowid, missing_terms: missing, in_order: inOrder}) {
  return [
    el(
      "p.notice.doubt",
      "These are terms of a full-text index, and not the original text. Case and punctuation are ",
      "lost, and words may be cut to their stems or be missing.",
      !inOrder && " The index keeps no positions, so they are in alphabetical order.",
    ),
    facts([
      ["Table", table],
      ["Column", column],
      ["Rowid", rowid],
      ["Terms known to be missing", missing > 0 && missing],
    ]),
  ];
}

// Marks what lies between the start and the end that two texts share.
function markedText(text, other) {
  const [own, others] = [[...text], [...other]];
  const most = Math.min(own.length, others.length);
  let [start, end] = [0, 0];
  while (start < most && own[start] === others[start]) start += 1;
  while (start + end < most && own.at(-1 - end) === others.at(-1 - end)) end += 1;
  const part = (from, to) => own.slice(from, to).join("");
  const stop = own.length - end;
  return el("span.text", part(0, start), el("mark", part(start, stop)), part(stop));
}

// Columns are paired by name, since a migration may have moved them.
function comparison(sheet, row) {
  const {newest, newest_columns: columns} = extrasOf(row);
  const names = sheet.columns.map((column) => column.name);
  const line = (name) => {
    const position = names.indexOf(name);
    const [old, latest] = [row[VALUES][position], newest.values[columns.indexOf(name)]];
    // The newest version's blobs are not extracted, so only a size can tell those apart.
    const isComparable = (value) =>
      !value || !(value.lost || (value.path && latest && value.size === latest.size));
    const differs =
      [old, latest].every(isComparable) && JSON.stringify(old) !== JSON.stringify(latest);
    const cell = (value, other, plain) => {
      if (value === undefined) return el("td", el("span.null", "no such column"));
      const isText = differs && typeof value === "string" && typeof other === "string";
      return el(differs ? "td.changed" : "td", isText ? markedText(value, other) : plain());
    };
    return el(
      "tr",
      el("td.soft", name),
      cell(old, latest, () => rowValue(sheet, row, position, true)),
      cell(latest, old, () => valueWithTime(latest, sheet.readings.get(position), true, null)),
    );
  };
  const file = newest.name || (newest.file === null ? "a reference" : `file ${newest.file}`);
  const headings = ["", "This version", "Newest version"].map((text) => el("th", text));
  return [
    el("table.comparison", el("tr", headings), [...new Set([...names, ...columns])].map(line)),
    el("p.soft.small", `The newest version is at byte ${count(newest.offset)} of ${file}.`),
  ];
}

function rowFacts(database, sheet, row) {
  const extras = extrasOf(row);
  const values = () =>
    facts(sheet.columns.map((column, i) => [column.name, rowValue(sheet, row, i, true)]));
  return [
    !sheet.holds_remnants && [el("h3", "Row"), statusFacts(row)],
    "in_order" in extras && termFacts(extras),
    el("h3", "Values"),
    extras.newest && sheet.table ? comparison(sheet, row) : values(),
    el("h3", "Place in the evidence"),
    placeFacts(database, row),
  ];
}

function versionList(database, sheet, row, versions) {
  const line = (other) =>
    el(
      "tr",
      opens(() => showRow(database, sheet, other, versions)),
      statusCell(other),
      placeCell(other),
      el("td.soft", other === row && "shown above"),
    );
  const heading = () => ["Fate", "Place", ""].map((text) => el("th", text));
  return [
    el("h3", "Versions of this row, or rows with its key"),
    new PagedTable({noun: "version", heading, row: line, frame: "div.grid.scroll"}).show(versions),
  ];
}

function showRow(database, sheet, row, versions) {
  const panel = document.getElementById("detail");
  fill(
    panel,
    el(
      "div",
      el(
        "div.line",
        el("div.grow", el("div.eyebrow", groupTitle(database.group)), el("h1", sheet.title)),
        el("button.button", {click: () => panel.close()}, "Close"),
      ),
      rowFacts(database, sheet, row),
      versions.length > 1 && versionList(database, sheet, row, versions),
    ),
  );
  if (!panel.open) panel.showModal();
}
