// The first page.
/* global byteSize, card, count, deletedCard, el, evidenceName, facts, FATE_MEANINGS, fateBadge,
   FATES, FATES_BY_INTEREST, fileBadge, fileLink, fill, fullPath, GROUPS, groupTitle, hashLines,
   headOf, INDEX, ORIGIN_NAMES, PagedTable, plural, runDetails, searchBox, searchPattern, sentence,
   sortedBy, sortingHeading, STATUS_MEANINGS, statusBadge, STATUSES, verdict */
/* exported overviewView */

function groupOrigin(group) {
  const sides = [...new Set(group.sides)].map((kind) => (kind === "wal" ? "WAL" : kind));
  return (
    ORIGIN_NAMES[group.origin] +
    (group.fragments > 1 ? `, ${plural(group.fragments, "fragment")}` : "") +
    (sides.length > 0 ? `, with ${sides.join(" and ")}` : "")
  );
}

function totals(counts) {
  const missing = GROUPS.reduce((total, group) => total + group.missing_rows, 0);
  const tile = (number, label, kind = "") =>
    el(`div.tile${kind}`, el("b", count(number)), el("span.soft", label));
  return el(
    "div.card.tiles",
    tile(counts.fates.deleted, "Deleted rows", counts.fates.deleted > 0 ? ".deleted" : ""),
    missing > 0 && tile(missing, "Missing rows, by gaps in rowids"),
    tile(counts.fates.changed, "Older versions"),
    counts.fates.file_deleted > 0 && tile(counts.fates.file_deleted, "In deleted files"),
    counts.allocation_unknown > 0 && tile(counts.allocation_unknown, "In files in use or deleted"),
    tile(counts.fates.unknown - counts.allocation_unknown, "Fate unknown"),
    tile(counts.fates.present, "Present rows"),
    tile(counts.files.database, "Databases"),
    tile(counts.remnants, "Text remnants"),
    tile(counts.files.blob, "Files within rows"),
  );
}

const COUNTED_FATES = FATES_BY_INTEREST.map((fate) => FATES[fate]).filter(
  (name) => name === "deleted" || INDEX.run.counts.fates[name] > 0,
);

// Old journals and loose pages are listed under their database, and counted with it.
function foldedGroups() {
  const listed = new Map(
    GROUPS.map((group) => [group, {...group, fates: {...group.fates}, parts: []}]),
  );
  for (const group of GROUPS) {
    const head = listed.get(headOf(group));
    if (group.kind === "database" || !head || head.id === group.id) continue;
    head.parts.push(group);
    for (const name of FATES) head.fates[name] += group.fates[name];
    listed.delete(group);
  }
  return [...listed.values()];
}

function partsList(parts) {
  const line = (part) =>
    el(
      "div",
      el("a", {href: `#/${part.id}`}, groupTitle(part)),
      el("span.soft.small", ` ${groupOrigin(part)}, ${count(part.fates.deleted)} deleted`),
    );
  const list = el("div");
  const toggle = () => fill(list, parts.map(line));
  const summary = el("summary", `Old journals and loose pages: ${count(parts.length)}`);
  return parts.length > 0 && el("details.small", {toggle}, summary, list);
}

function tablesOf(group) {
  return [...new Set(group.main_tables)].join(", ");
}

function groupLine(group) {
  const number = (name) => {
    const style = group.fates[name] === 0 ? ".zero" : name === "deleted" ? ".found" : "";
    return el(`td.number${style}`, count(group.fates[name]));
  };
  const href = `#/${group.id}`;
  return el(
    "tr",
    el("td.number.soft", group.id),
    el(
      "td",
      el("a.name", {href}, groupTitle(group)),
      " ",
      el("span.soft.small", fullPath(group), " ", !group.named && tablesOf(group)),
      hashLines(group),
      partsList(group.parts),
    ),
    el(
      "td",
      groupOrigin(group),
      "offset" in group && el("span.aside", `from byte ${count(group.offset)}`),
      group.copies.length > 0 &&
        el(
          "a.aside",
          {href: `${href}/files`},
          `and in ${plural(group.copies.length, "other place")}`,
        ),
    ),
    el(
      "td",
      fileBadge(group),
      group.missing_rows > 0 &&
        el("a.aside", {href: `${href}/gaps`}, plural(group.missing_rows, "missing row")),
      group.warnings > 0 && el("span.aside", plural(group.warnings, "warning")),
    ),
    el("td.number", byteSize(group.size)),
    COUNTED_FATES.map(number),
  );
}

// Whole databases come before side files and pages that have none.
function byInterest(a, b) {
  return (b.kind === "database") - (a.kind === "database") || b.fates.deleted - a.fates.deleted;
}

function groupsCard() {
  const state = {query: "", order: null};
  const listed = foldedGroups();
  const sortValue = (group) => {
    if (state.order.key === "name") return groupTitle(group).toLowerCase();
    return state.order.key in group.fates ? group.fates[state.order.key] : group[state.order.key];
  };
  const update = (changes) => {
    const pattern = searchPattern(Object.assign(state, changes).query);
    const words = (group) => [
      groupTitle(group),
      group.name,
      group.newest_name || "",
      group.md5,
      group.sha256,
      ...group.main_tables,
    ];
    const groups = listed.filter(
      (group) =>
        !pattern || [group, ...group.parts].flatMap(words).some((word) => pattern.test(word)),
    );
    table.show(state.order ? sortedBy(groups, state.order, sortValue) : groups.sort(byInterest));
  };
  const sorting = (selector, label, key) =>
    sortingHeading(selector, label, key, state.order, (order) => update({order}));
  const table = new PagedTable({
    noun: "file",
    row: groupLine,
    heading: () => [
      sorting("th.number", "File", "id"),
      sorting("th", "Name and hashes", "name"),
      sorting("th", "Origin", "origin"),
      sorting("th", "Status", "status"),
      sorting("th.number", "Size", "size"),
      COUNTED_FATES.map((name) =>
        sorting("th.number", sentence(name).slice(0, -1).replace("_", " "), name),
      ),
    ],
  });
  update({});
  return card(
    ["Databases ", el("span.soft.small.on-screen", "Open one to see its rows.")],
    searchBox("Filter by name or hash", (query) => update({query})),
    unlistedNotice(),
    table.node,
  );
}

function unlistedNotice() {
  const unlisted = INDEX.groups_read + INDEX.groups_repeated - INDEX.groups.length;
  return (
    unlisted > 0 &&
    el(
      "div.notice.doubt",
      el("b", `This report leaves out ${count(unlisted)} of the databases and their duplicates. `),
      "All are in ",
      fileLink("files.jsonl"),
      " and in the other exports.",
    )
  );
}

function overviewView() {
  const run = INDEX.run;
  return [
    el("div", el("div.eyebrow", "SQLite recovery report"), el("h1", evidenceName())),
    verdict(run),
    totals(run.counts),
    GROUPS.length > 0 && deletedCard(),
    GROUPS.length > 0
      ? groupsCard()
      : el("div.notice", "No SQLite database was found in what was searched."),
    runDetails(run),
    card(
      "What a row's fate and status mean",
      null,
      el(
        "div.inset",
        facts([
          ...FATES_BY_INTEREST.map((fate) => [fateBadge(fate), FATE_MEANINGS[fate]]),
          ...STATUSES.map((_, status) => [statusBadge(status), STATUS_MEANINGS[status]]),
        ]),
      ),
    ),
  ];
}
