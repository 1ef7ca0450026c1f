// The view of one database: its rows, its gaps and commits, its files and pages, and its schema.
/* global byteSize, card, commitsTab, count, el, exactSize, facts, FILE_STATUS_MEANINGS, fileBadge,
   fileLink, fragmentMap, fullPath, gapsTab, Grid, groupOrigin, groupTitle, hashLines, KIND_NAMES,
   loadDatabase, messageList, ORIGIN_NAMES, pageMap, plainTable, plural, sentence, sourceFacts,
   timeText, visible */
/* exported databaseView */

const MOST_LISTED_RANGES = 100;

// "2, 5-9"
function pageRanges(pages) {
  const ranges = [];
  for (const page of pages) {
    const last = ranges[ranges.length - 1];
    if (last && last[1] + 1 === page) last[1] = page;
    else ranges.push([page, page]);
  }
  const listed = ranges
    .slice(0, MOST_LISTED_RANGES)
    .map(([a, b]) => (a === b ? a : `${a}\u2013${b}`));
  return (
    pages.length > 0 && [
      listed.join(", "),
      ranges.length > MOST_LISTED_RANGES && [" and more, in ", fileLink("files.jsonl")],
    ]
  );
}

function storedAs(file) {
  return file.origin === "input" ? file.path : fileLink(file.path);
}

function fileFacts(file) {
  const listing = file.listing || {};
  const time = (seconds) => timeText(seconds, "unix_seconds");
  return facts([
    ["Name", file.name],
    ...sourceFacts(file),
    ["Stored as", storedAs(file)],
    ["Origin", ORIGIN_NAMES[file.origin]],
    ["Status", [fileBadge(file), " ", FILE_STATUS_MEANINGS[file.status]]],
    ["Size", exactSize(file.size)],
    ["MD5", el("span.mono", file.md5)],
    ["SHA-256", el("span.mono", file.sha256)],
    ["Inode", listing.inode],
    ["Created", time(listing.created)],
    ["Modified", time(listing.modified)],
    ["Missing pages", pageRanges(file.missing_pages)],
    ["Unproven pages", pageRanges(file.unproven_pages)],
    ["Notes", file.notes.length > 0 && file.notes.map((note) => el("p", sentence(note)))],
  ]);
}

function fileCard(file) {
  const extents = plainTable(
    "fragment",
    ["#Byte in the file", "#Byte in the image", "#Length"],
    file.extents,
    (extent) => extent.map(count),
  );
  return card(
    `${KIND_NAMES[file.kind]}, file ${file.id}`,
    null,
    el("div.inset", fileFacts(file)),
    file.extents.length > 0 &&
      el(
        "div.inset",
        el("h3", "Where it lies in the image"),
        fragmentMap(file),
        el("details", el("summary", plural(file.extents.length, "fragment")), extents),
      ),
  );
}

function olderFilesCard(files) {
  const headings = ["#File", "Stored as", "Status", "#Size", "#First byte in the image"];
  const cells = (file) => [
    file.id,
    [storedAs(file), hashLines(file)],
    fileBadge(file),
    byteSize(file.size),
    file.extents.length > 0 && count(file.extents[0][1]),
  ];
  return (
    files.length > 0 &&
    card(
      "Older WALs and journals, which SQLite would not apply",
      null,
      plainTable("file", headings, files, cells),
    )
  );
}

function filesTab(database) {
  const {page_size: pageSize, encoding, free_bytes: free} = database.database;
  const [head, ...sides] = database.files;
  const copies = database.group.copies;
  const searched = `${byteSize(free)} of free space searched`;
  const format = `${count(pageSize)} bytes a page, ${encoding}, ${searched}`;
  return [
    fileCard(head),
    database.pages &&
      card("Pages", el("span.soft", format), el("div.inset", pageMap(head, database.pages))),
    sides.filter((file) => file.current).map(fileCard),
    olderFilesCard(sides.filter((file) => !file.current)),
    copies.length > 0 &&
      card(
        "The same content elsewhere",
        null,
        plainTable("place", ["#File", "Name", "Origin", "#Byte in the image"], copies, (copy) => [
          copy.id,
          copy.named && copy.name,
          ORIGIN_NAMES[copy.origin],
          "offset" in copy && count(copy.offset),
        ]),
      ),
  ];
}

function schemaTab(database) {
  const {schema, tables} = database.database;
  const recovered = tables.filter((table) => table.origin !== "live");
  return [
    card(
      "Schema",
      null,
      plainTable("object", ["Type", "Name", "#Root page", "Statement"], schema, (object) => [
        object.type,
        el("span.name", object.name),
        object.root_page || "",
        el("pre", object.sql),
      ]),
    ),
    recovered.length > 0 &&
      card(
        "Tables that are not in the live schema",
        null,
        plainTable("table", ["Origin", "Name", "Statement"], recovered, (table) => [
          table.origin,
          el("span.name", table.name),
          el("pre", table.sql),
        ]),
      ),
  ];
}

// The application's tables come before SQLite's own, and those with most deleted rows first.
function sheetsByInterest(sheets) {
  const rank = (sheet) => {
    if (sheet.total === 0) return 3;
    if (sheet.table && !sheet.internal) return 0;
    return sheet.table ? 2 : 1;
  };
  return [...sheets].sort(
    (a, b) => rank(a) - rank(b) || b.fates.deleted - a.fates.deleted || b.total - a.total,
  );
}

function sheetLink(database, sheet, current) {
  const deleted = sheet.fates.deleted;
  const href = `#/${database.group.id}/rows/${sheet.position}`;
  return el(
    "a",
    {href, title: visible(sheet.title), "aria-current": sheet === current && "page"},
    el(sheet.total > 0 ? "div.name" : "div.name.zero", sheet.title),
    el(
      "span.aside",
      plural(sheet.total, sheet.holds_remnants ? "remnant" : "row"),
      deleted > 0 && [", ", el("span.found", `${count(deleted)} deleted`)],
    ),
  );
}

async function rowsTab(database, position) {
  const sheets = sheetsByInterest(database.sheets);
  const sheet = database.sheets[position] || sheets[0];
  if (!sheet) return el("div.notice", "No table and no row was found in this file.");
  return el(
    "div.browser",
    el(
      "nav.card.sheets",
      {"aria-label": "Tables"},
      sheets.map((other) => sheetLink(database, other, sheet)),
    ),
    await new Grid(database, sheet).open(),
  );
}

function databaseNotices(database) {
  const {explanation, warnings, live_rows_reported: hasLive, rows} = database.database;
  const foundNone = database.group.fates.deleted + rows.recovered === 0;
  const wasDeleted = !["allocated", "input"].includes(database.group.origin);
  return [
    wasDeleted &&
      rows.live > 0 &&
      el(
        "p.soft",
        "The file itself is no longer allocated. Its live rows are those that it held last.",
      ),
    explanation &&
      el("div.notice", foundNone && el("b", "No deleted row was found. "), sentence(explanation)),
    !hasLive && el("div.notice", "Present rows are left out, as --deleted-only asks."),
    messageList(plural(warnings.length, "warning"), warnings, "databases.jsonl"),
  ];
}

// Kept, so that moving between its tables does not load it again.
let lastOpened = {};

async function databaseView(group, tab, position) {
  if (lastOpened.group !== group) lastOpened = {group, loading: loadDatabase(group)};
  const database = await lastOpened.loading;
  const TABS = new Map([
    ["rows", ["Rows", rowsTab]],
    ["gaps", [`Missing rows (${count(database.database.missing_rows)})`, gapsTab]],
    ["commits", [`Commits (${count(database.database.commits)})`, commitsTab]],
    ["files", ["Files and pages", filesTab]],
    ["schema", ["Schema", schemaTab]],
  ]);
  for (const key of ["gaps", "commits"]) if (database[key].length === 0) TABS.delete(key);
  const current = TABS.has(tab) ? tab : "rows";
  const copy = database.database.copy;
  return [
    el(
      "div",
      el(
        "div.line",
        el("h1", groupTitle(group)),
        fileBadge(group),
        el("span.grow"),
        copy && el("span.on-screen", fileLink(copy.path, "Queryable SQLite copy")),
      ),
      el(
        "p.soft",
        [fullPath(group), groupOrigin(group), byteSize(group.size)]
          .filter(Boolean)
          .join("  \u00b7  "),
      ),
      el("p.hashes", `SHA-256 ${group.sha256}`),
    ),
    databaseNotices(database),
    el(
      "nav.tabs",
      [...TABS].map(([key, [label]]) =>
        el("a", {href: `#/${group.id}/${key}`, "aria-current": key === current && "page"}, label),
      ),
    ),
    await TABS.get(current)[1](database, position),
  ];
}
