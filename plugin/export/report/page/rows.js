// What a row is, and how rows are loaded, grouped and found.
/* global badge, count, el, INDEX, isIndexEntry, loadSegments, parseRows, searchPattern, sortedBy,
   sum, timeText, valueText */
/* exported decodedOf, opens, placeCell, rowMatcher, SheetRows, statusBadge, statusCell, SUPERSEDED,
   TIME */

// The places in a row's array. A remnant has nothing from STATUS to TIME.
const [
  VALUES,
  REGION,
  FILE,
  PAGE,
  OFFSET,
  IMAGE_OFFSET,
  FRAME,
  COMMIT,
  UNPROVEN,
  STATUS,
  ROWID,
  SUPERSEDED,
  FATE,
  REASON,
  TIME,
  EXTRAS,
] = Array(16).keys();

const LIVE = 0;
const STATUSES = ["live", "recovered", "partial", "undetermined"];
const STATUS_MEANINGS = [
  "SQLite would return this row.",
  "Deleted or replaced. Every stored value is known.",
  "Some value is overwritten or cut off, and marked as lost.",
  "From a page whose place is unknown, so live cannot be told from deleted.",
];
const REGIONS = [
  "b-tree",
  "freeblock",
  "page gap",
  "freelist",
  "WAL",
  "journal",
  "orphan page",
  "index entry",
  "full-text index",
];
const FATES = ["unknown", "present", "file_deleted", "changed", "deleted"];
const [UNKNOWN, PRESENT, FILE_DELETED, CHANGED, DELETED] = FATES.keys();
const FATES_BY_INTEREST = [DELETED, CHANGED, FILE_DELETED, UNKNOWN, PRESENT];
const FATE_MEANINGS = [
  "The evidence does not tell what happened to the row.",
  "The newest state of the database has this row.",
  "The newest state of the database has this row, but its file was deleted.",
  "An older version: the newest state has the same row with other values.",
  "The newest state of the database no longer has this row.",
];
const NO_EXTRAS = {};

function extrasOf(row) {
  return row[EXTRAS] || NO_EXTRAS;
}

function decodedOf(row, position) {
  return extrasOf(row).decoded && row[EXTRAS].decoded[position];
}

function fateBadge(fate, title = FATE_MEANINGS[fate]) {
  return el(`span.badge.${FATES[fate]}`, {title}, FATES[fate].replace("_", " "));
}

function statusBadge(status) {
  return badge(STATUSES[status], STATUS_MEANINGS[status]);
}

// The rows of a sheet, loaded from the last part back, as those that are not live come last.
class SheetRows {
  constructor(database, sheet) {
    Object.assign(this, {database, sheet, loadedParts: 0, segments: [], rows: []});
    this.versions = new Map();
    const table = sheet.table;
    this.keyColumns =
      table && table.without_rowid
        ? sheet.columns.flatMap((column, i) => (column.primary_key ? [i] : []))
        : [];
  }

  async load(parts, progress) {
    while (this.loadedParts < Math.min(parts, this.sheet.parts.length)) {
      const part = this.sheet.parts[this.sheet.parts.length - this.loadedParts - 1];
      const segments = await loadSegments(this.database, part);
      this.segments.unshift(
        ...segments.flatMap(([name, json]) => (name === this.sheet.name ? [parseRows(json)] : [])),
      );
      this.loadedParts += 1;
      progress(sum(this.segments.map((rows) => rows.length)));
    }
    this.arrange(this.segments.flat());
  }

  ownKey(rowid, values) {
    if (this.keyColumns.length === 0) return (rowid && rowid.integer) || rowid;
    const key = this.keyColumns.map((i) => values[i]);
    return key.some((value) => value && value.lost) ? null : JSON.stringify(key);
  }

  // What the versions of a row share, or null. A deleted row's rowid may be another's now.
  keyOf(row) {
    const {deleted_row: deletedRow, newest} = extrasOf(row);
    if (deletedRow) return deletedRow;
    if (!this.sheet.table) return null;
    if (row[FATE] !== DELETED && !newest) return this.ownKey(row[ROWID], row[VALUES]);
    const isHere = newest && newest.table === this.sheet.table.name;
    return isHere ? this.ownKey(newest.rowid, newest.values) : null;
  }

  versionsOf(row) {
    return this.versions.get(this.keyOf(row)) || [row];
  }

  // Deleted rows come first, then the other fates, each row with its other versions. Within a fate,
  // those of which only an index entry survives come last.
  arrange(rows) {
    const age = (row) => (row[STATUS] === LIVE ? Infinity : row[COMMIT]);
    const isPlain = (row) => row[STATUS] === LIVE && [PRESENT, FILE_DELETED].includes(row[FATE]);
    const keyless = [];
    const plain = [];
    this.versions.clear();
    for (const row of rows.filter((other) => !isPlain(other))) {
      const key = this.keyOf(row);
      if (key === null) keyless.push([row]);
      else if (this.versions.has(key)) this.versions.get(key).push(row);
      else this.versions.set(key, [row]);
    }
    for (const row of rows.filter(isPlain)) (this.versions.get(this.keyOf(row)) || plain).push(row);
    const families = sortedBy([...this.versions.values()], {direction: 1}, ([row]) =>
      this.keyColumns.length > 0 ? row[VALUES][this.keyColumns[0]] : row[ROWID],
    );
    for (const family of families) family.sort((a, b) => age(a) - age(b) || a[FRAME] - b[FRAME]);
    const interest = (family) =>
      2 * FATES_BY_INTEREST.indexOf(family[0][FATE]) + Number(family.every(isIndexEntry));
    this.rows = sortedBy(families.concat(keyless), {direction: 1}, interest).flat().concat(plain);
  }
}

// A test of whether a row holds `query`: in a value, in a time as it is read, or as its offset.
function rowMatcher(sheet, query) {
  const pattern = searchPattern(query);
  // Only integers are numbers here. Real numbers come as text.
  const mayBeNumber = /^-?\d*$/.test(query);
  // Shorter runs of hex digits are words and numbers, and occur in most blobs by chance.
  const mayBeHex = /^[\da-f]{8,}$/i.test(query);
  const timed = /^[\d :-]*\d[-:][\d :-]*( UTC)?$/.test(query) ? [...sheet.readings] : [];
  const offset = /^\d[\d,]*$/.test(query) ? Number(query.replace(/,/g, "")) : NaN;
  const holds = (value) => {
    if (typeof value === "string") return pattern.test(value);
    if (typeof value === "number") return mayBeNumber && pattern.test(value);
    if (value && value.lost) return value.prefix !== undefined && holds(value.prefix);
    const isBytes = Boolean(value) && value.size !== undefined && value.start === undefined;
    return (mayBeHex || !isBytes) && pattern.test(valueText(value));
  };
  const decodes = ({decoded}) => decoded && Object.values(decoded).some(({text}) => holds(text));
  return (row) =>
    row[VALUES].some(holds) ||
    decodes(extrasOf(row)) ||
    placeOffset(row) === offset ||
    timed.some(([i, epochKey]) => timeText(row[VALUES][i], epochKey).includes(query));
}

function placeOffset(row) {
  return row[IMAGE_OFFSET] === null ? row[OFFSET] : row[IMAGE_OFFSET];
}

function statusCell(row) {
  if (row[STATUS] === undefined) return el("td.own", badge("remnant"));
  if (row[STATUS] === null) {
    const {table, rowid} = extrasOf(row);
    const meaning = "Terms of a full-text index, not the original text.";
    return el("td.own", badge("terms", meaning), el("span.aside", `${table}, row ${rowid}`));
  }
  return el(
    "td.own",
    fateBadge(row[FATE], INDEX.reasons[row[REASON]]),
    el("span.soft.small", {title: STATUS_MEANINGS[row[STATUS]]}, ` ${STATUSES[row[STATUS]]}`),
  );
}

function placeCell(row) {
  const commit = row[COMMIT] ? `commit ${row[COMMIT]}` : `frame ${row[FRAME]}`;
  return el(
    "td.own.place",
    count(placeOffset(row)),
    row[IMAGE_OFFSET] === null && el("span.soft.small", ` in file ${row[FILE]}`),
    el(
      "span.aside",
      `page ${row[PAGE]}`,
      row[UNPROVEN] ? " (unproven)" : "",
      `, ${REGIONS[row[REGION]]}`,
      row[FRAME] > 0 && ` ${commit}`,
    ),
  );
}

// The attributes of a table row that opens with a click or with Enter.
function opens(open) {
  return {
    tabindex: 0,
    click: (event) => event.target.closest("a, .tick") || String(getSelection()) || open(),
    keyup: (event) => event.key === "Enter" && event.target === event.currentTarget && open(),
  };
}
