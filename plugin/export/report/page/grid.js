// The rows of one sheet, with their filters.
/* global arrangeColumns, card, checkBox, columnLabel, count, dropDown, el, EPOCHS, FATE, fateBadge,
   FATES, FATES_BY_INTEREST, fileLink, fill, gistNode, INDEX, isIndexEntry, mayHoldTimes,
   MOST_UNSORTED_COLUMNS, opens, PagedTable, placeCell, placeOffset, plural, ROWID, rowMatcher,
   rowValue, searchBox, searchPattern, SheetRows, showRow, sortedBy, sortingHeading, statusCell,
   tickCell, VALUES, valueText */
/* exported Grid */

// A part is about 2 MiB.
const PARTS_AT_FIRST = 8;
const PARTS_AT_MOST = 250;

class Grid {
  constructor(database, sheet) {
    Object.assign(this, {database, sheet, query: "", pattern: null, order: null});
    this.isLoadingRest = false;
    this.source = new SheetRows(database, sheet);
    this.fates = new Set(FATES.keys());
    this.isUnfolded = false;
    this.extent = el("div.notice.doubt.line", {hidden: true});
    this.summary = el("p.inset.soft.on-paper");
    this.tools = el("div.tools.line");
    this.table = new PagedTable({
      noun: sheet.holds_remnants ? "remnant" : "row",
      frame: "div.grid.scroll",
      heading: () => this.heading(),
      row: (row, i, rows) => this.line(row, rows[i - 1], rows[i + 1]),
    });
    const keys = sheet.columns.filter((column) => column.primary_key);
    const hasAlias = keys.length === 1 && keys[0].type.toUpperCase() === "INTEGER";
    this.showsRowid =
      !sheet.holds_remnants && !hasAlias && !(sheet.table && sheet.table.without_rowid);
  }

  async open() {
    await this.load(PARTS_AT_FIRST);
    const search = searchBox("Search this table", (query) => this.update({query}));
    return card(
      [this.sheet.title, " ", this.originNote()],
      search,
      this.tools,
      this.extent,
      this.summary,
      this.table.node,
    );
  }

  originNote() {
    const NOTES = {
      dropped: "dropped table",
      recovered: "from a recovered schema",
      borrowed: "named after another database's table",
    };
    const note = this.sheet.holds_remnants
      ? "text in free space, and terms of full-text indexes, that no row explains"
      : this.sheet.table && NOTES[this.sheet.table.origin];
    return note && el("span.badge", note);
  }

  async load(parts) {
    const total = this.sheet.total;
    await this.source.load(parts, (rows) =>
      fill(this.extent, `Loading: ${count(rows)} of ${plural(total, "row")}`),
    );
    const loaded = this.source.rows.length;
    const isAtLimit = parts === PARTS_AT_MOST;
    this.extent.hidden = loaded === total;
    fill(
      this.extent,
      el(
        "span.grow",
        el("b", `Only ${count(loaded)} of ${plural(total, "row")} are loaded`),
        ", those that are not live first. ",
        isAtLimit && "Searching and sorting here cover these alone. ",
        wholeResults(this.database, this.sheet),
      ),
      !isAtLimit && el("button.button", {click: () => this.loadRest()}, "Load the rest"),
    );
    this.columns = arrangeColumns(this.sheet, this.source.rows);
    this.drawTools();
    this.update({});
  }

  get positions() {
    return this.columns.shown.concat(this.isUnfolded ? this.columns.folded : []);
  }

  loadRest() {
    if (this.extent.hidden || this.isLoadingRest) return;
    this.isLoadingRest = true;
    this.load(PARTS_AT_MOST).catch((error) => fill(this.extent, error.message));
  }

  drawTools() {
    const toggle = (fate) => (checked) => {
      this.fates[checked ? "add" : "delete"](fate);
      this.update({});
    };
    const unread = this.sheet.columns.flatMap((column, i) =>
      this.sheet.readings.has(i) || !mayHoldTimes(this.source.rows, i) ? [] : [[i, column.name]],
    );
    const readAsTime = (position) => this.setReading(Number(position), "unix_seconds");
    fill(
      this.tools,
      FATES_BY_INTEREST.map((fate) => {
        const rows = this.sheet.fates[FATES[fate]];
        const isThere = rows > 0 || this.source.rows.some((row) => row[FATE] === fate);
        const label = [fateBadge(fate), rows > 0 && count(rows)];
        return isThere && checkBox(this.fates.has(fate), toggle(fate), label);
      }),
      this.columns.folded.length > 0 &&
        checkBox(
          this.isUnfolded,
          (isUnfolded) => this.update({isUnfolded}),
          `Show ${plural(this.columns.folded.length, "empty or constant column")}`,
        ),
      el("span.grow.soft.small", "Click a row for all its values and its place."),
      unread.length > 0 &&
        dropDown(
          "Read a column as time",
          [["", "Read a column as time\u2026"], ...unread],
          "",
          readAsTime,
        ),
    );
  }

  setReading(position, epochKey) {
    this.sheet.readings.set(position, epochKey);
    this.drawTools();
    if (this.query) this.update({});
    else this.table.draw();
  }

  update(changes) {
    Object.assign(this, changes);
    this.pattern = searchPattern(this.query);
    let rows = this.source.rows;
    if (this.fates.size < FATES.length) rows = rows.filter((row) => this.fates.has(row[FATE]));
    if (this.query) rows = rows.filter(rowMatcher(this.sheet, this.query));
    if (this.order) rows = sortedBy(rows, this.order, Grid.sortValue(this.order.key));
    const left = FATES.filter((_, fate) => !this.fates.has(fate));
    fill(
      this.summary,
      `${plural(this.sheet.total, this.table.noun)} in all.`,
      left.length > 0 && ` Left out: ${left.join(", ")}.`,
      this.positions.length < this.sheet.width && " Empty and constant columns are left out.",
      this.query && ` Only those that contain \u201c${this.query}\u201d.`,
    );
    this.table.show(rows);
    // A search that missed a row for not having loaded it would mislead.
    if (this.query || this.order || left.length > 0) this.loadRest();
  }

  static sortValue(key) {
    if (key === "place") return placeOffset;
    if (key === "fate") return (row) => FATES_BY_INTEREST.indexOf(row[FATE]);
    return key === "rowid" ? (row) => row[ROWID] : (row) => row[VALUES][key];
  }

  epochChoice(position) {
    if (!this.sheet.readings.has(position)) return null;
    const chosen = this.sheet.readings.get(position);
    const options = [["", "Not a time"], ...[...EPOCHS].map(([key, epoch]) => [key, epoch.name])];
    return [
      dropDown("Assumed epoch", options, chosen, (key) => this.setReading(position, key)),
      chosen && el("span.aside.on-paper", EPOCHS.get(chosen).name),
    ];
  }

  heading() {
    const sorting = (selector, label, key, below) =>
      sortingHeading(selector, label, key, this.order, (order) => this.update({order}), below);
    const inImage = this.database.files.some((file) => file.extents.length > 0);
    return [
      el("th.own.tick"),
      sorting("th.own", "Fate", "fate"),
      sorting("th.own.place", inImage ? "Byte in the image" : "Byte in the file", "place"),
      this.showsRowid && sorting("th.own", "rowid", "rowid"),
      this.positions.map((i) => sorting("th", this.sheet.columns[i].name, i, this.epochChoice(i))),
    ];
  }

  line(row, before, after) {
    const versions = this.source.versionsOf(row);
    const isKin = (other) => Boolean(other) && this.source.versionsOf(other) === versions;
    const differs = (i) =>
      isKin(before) &&
      [before, row].every((r) => !(r[VALUES][i] || {}).lost) &&
      JSON.stringify(before[VALUES][i]) !== JSON.stringify(row[VALUES][i]);
    const cell = (i) =>
      el(
        differs(i) ? "td.changed" : "td",
        {"data-label": columnLabel(this.sheet, i)},
        rowValue(this.sheet, row, i, false, this.pattern),
      );
    return el(
      `tr${isKin(before) || isKin(after) ? ".version" : ""}${isKin(after) ? ".joined" : ""}`,
      opens(() => showRow(this.database, this.sheet, row, versions)),
      tickCell(this.database, this.sheet, row),
      statusCell(row),
      placeCell(row),
      this.showsRowid && el("td.own.soft", {"data-label": "rowid"}, valueText(row[ROWID])),
      // Its few values would lie beyond a screen of lost ones.
      isIndexEntry(row) && this.positions.length > MOST_UNSORTED_COLUMNS
        ? el("td", {colspan: this.positions.length}, gistNode(this.sheet, row))
        : this.positions.map(cell),
    );
  }
}

// Says where every row of the sheet can be had.
function wholeResults(database, sheet) {
  const copy = database.database.copy;
  const jsonl = sheet.holds_remnants ? "remnants.jsonl" : "records.jsonl";
  const paths = [
    copy && copy.path,
    sheet.csv,
    INDEX.run.settings.exports.includes("jsonl") && jsonl,
  ];
  const links = paths.filter(Boolean).map((path, i) => [i > 0 && " and ", fileLink(path)]);
  return links.length > 0
    ? ["All are in ", links, "."]
    : "Run with --export sqlite to query all of them.";
}
