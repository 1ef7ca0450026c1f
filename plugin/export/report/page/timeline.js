// The rows of all databases that have a time, and their deletions, in the order of those times.
/* global applicationRows, badge, boundsOf, card, checkBox, count, DELETED, el, endingNode,
   extrasOf, FATE, FATES, FILE, fileLink, fill, gist, gistNode, GROUPS, IMAGE_OFFSET, INDEX,
   latestText, MS_IN_DAY, NOT_A_PERSON, numberOf, OFFSET, opens, PagedTable, placeCell, plural,
   PRESENT, rowTime, saveFile, Scan, showRow, statusCell, svg, tableCell, tickCell, unlistedNotice,
   utcText, VALUES, valueText, wordsOf */
/* exported timelineView */

// Each row is held in the browser's memory. Present rows have this room, and the others as much.
const MOST_EVENTS = 500000;
const CHART = {width: 1200, height: 130, bars: 100};

// As in the CSV export, a text that could be a formula gets an apostrophe in front.
function csvField(value) {
  if (typeof value !== "string") return value === null ? "" : value;
  const line = value.replace(/[^ -\uffff]/g, " ");
  const mayBeFormula = /^[ =+\-@'\u00a0\u3000\ufeff\uff1d\uff0b\uff0d\uff20]/.test(line);
  return `"${mayBeFormula ? "'" : ""}${line.replace(/"/g, '""')}"`;
}

// As in timeline/row_summary.cpp.
function rowSummary(sheet, row) {
  const [MOST_VALUES, LONGEST] = [3, 10000];
  const part = (i) => {
    const value = row[VALUES][i];
    const isNumber = typeof value !== "string" && Number.isFinite(numberOf(value));
    const text = isNumber ? valueText(value) : wordsOf(row, i);
    const shown = text.length > LONGEST ? `${text.slice(0, LONGEST)} [shortened]` : text;
    return text && `${sheet.columns[i].name}: ${shown}${value.lost ? " [rest lost]" : ""}`;
  };
  return gist(row, Infinity).map(part).filter(Boolean).slice(0, MOST_VALUES).join("; ");
}

// As in timeline/timeline.cpp: a deletion stands at the latest time that it can have had. Null
// where nothing but the row's own time dates it.
function deletionTime(ended) {
  if (!ended || (!ended.not_after && ended.basis.every((word) => word === "own_time"))) return null;
  const [first, last] = boundsOf(ended.not_before, ended.not_after);
  return ended.not_after
    ? {milliseconds: last, label: "deleted, at the latest", ended}
    : {milliseconds: first, label: "deleted, at the earliest", ended};
}

function gapSummary({first, last, recovered}) {
  return `rowids ${first} to ${last}, of which ${recovered} are recovered`;
}

// An event has a `row` of a `sheet`, or a `gap`.
function isDeleted({row, gap}) {
  return Boolean(gap) || row[FATE] === DELETED;
}

// In the form of the run's own timeline.csv.
function timelineCsv(events) {
  const isoText = (time) => new Date(time).toISOString().replace("Z", "+00:00");
  const boundFields = ({not_before: first, not_after: last, basis}) => [
    ...[first, last].map((time) => time && isoText(time)),
    basis.join(" "),
  ];
  const rowFields = ({database, sheet, row}) => [
    rowSummary(sheet, row),
    FATES[row[FATE]],
    database.group.name,
    sheet.table ? sheet.table.name : "",
    database.files.find((entry) => entry.id === row[FILE]).sha256,
    row[OFFSET],
    row[IMAGE_OFFSET],
  ];
  const gapFields = ({database: {group}, gap}) => {
    return [gapSummary(gap), "missing", group.name, gap.table, group.sha256, null, null];
  };
  const line = (event) => {
    const {milliseconds, label, position, epoch, ended} = event.time;
    return [
      isoText(milliseconds),
      label || `${event.sheet.columns[position].name}, read as ${epoch}`,
      ...(event.gap ? gapFields(event) : rowFields(event)),
      ...(ended ? boundFields(ended) : [null, null, null]),
    ];
  };
  return [
    "\ufeffdatetime,timestamp_desc,message,fate,database,table,file_sha256,offset,image_offset,",
    "not_before,not_after,basis\r\n",
    ...events.map((event) => `${line(event).map(csvField).join(",")}\r\n`),
  ];
}

function eventLine({database, sheet, row, gap, time}) {
  const reading = time.label || `${sheet.columns[time.position].name}, ${time.epoch}`;
  const text = time.ended && time.ended.not_after ? latestText : utcText;
  const timeCell = el("td.own", text(time.milliseconds), el("span.aside", reading));
  const ending = time.ended && el("div.soft.small", endingNode(time.ended));
  if (gap) {
    const table = el("a.name", {href: `#/${database.group.id}/gaps`}, gap.table);
    const cells = [badge("missing"), table, [gapSummary(gap), ending], null];
    return el("tr", el("td"), timeCell, cells.map((cell) => el("td", cell)));
  }
  return el(
    "tr",
    opens(() => showRow(database, sheet, row, [])),
    tickCell(database, sheet, row),
    timeCell,
    statusCell(row),
    tableCell(database, sheet),
    el("td", gistNode(sheet, row), ending),
    placeCell(row),
  );
}

class Timeline {
  constructor(isCurrent) {
    Object.assign(this, {events: [], shown: [], present: 0, others: 0, unlistedGaps: 0});
    Object.assign(this, {range: [-Infinity, Infinity], onlyDeleted: false});
    this.scan = new Scan(GROUPS, isCurrent, applicationRows);
    this.scan.onDatabase = (database) => this.addGaps(database);
    this.chart = el("div.inset");
    this.days = ["First day", "Last day"].map((label) =>
      el("input", {type: "date", "aria-label": label, change: () => this.takeDays()}),
    );
    this.table = new PagedTable({
      noun: "event",
      frame: "div.grid.scroll",
      heading: () => ["", "Time", "Fate", "Table", "Values", "Place"].map((text) => el("th", text)),
      row: eventLine,
    });
  }

  addEvent(event, kind) {
    if (event.time && ++this[kind] <= MOST_EVENTS) this.events.push(event);
  }

  add(database, sheet, rows) {
    for (const row of rows) {
      const kind = row[FATE] === PRESENT ? "present" : "others";
      this.addEvent({database, sheet, row, time: rowTime(sheet, row)}, kind);
      const {ended, further_version: isFurther} = extrasOf(row);
      if (row[FATE] === DELETED && !isFurther)
        this.addEvent({database, sheet, row, time: deletionTime(ended)}, kind);
    }
  }

  addGaps(database) {
    for (const gap of database.gaps.filter((each) => each.recovered <= each.last - each.first))
      this.addEvent({database, gap, time: deletionTime(gap.ended)}, "others");
    this.unlistedGaps += database.database.gaps - database.gaps.length;
  }

  async run() {
    if (!(await this.scan.run((...found) => this.add(...found)))) return;
    this.events.sort((a, b) => a.time.milliseconds - b.time.milliseconds);
    this.update({});
    const total = this.present + this.others;
    fill(
      this.scan.progress,
      `${plural(total, "event")}. A time is a value of the row, unless it is marked as deleted. `,
      NOT_A_PERSON,
      this.unlistedGaps > 0 && ` The report leaves out ${plural(this.unlistedGaps, "gap")}.`,
      total > this.events.length && [
        ` Only ${count(this.events.length)} are shown and saved. `,
        INDEX.run.settings.exports.includes("csv")
          ? ["All are in ", fileLink("timeline.csv"), "."]
          : "A run with --export csv writes all of them to timeline.csv.",
      ],
    );
  }

  // The days are those of UTC, and the last one is included.
  takeDays() {
    const [first, last] = this.days.map((input) => input.valueAsNumber);
    const start = Number.isNaN(first) ? -Infinity : first;
    this.update({range: [start, Number.isNaN(last) ? Infinity : last + MS_IN_DAY]});
  }

  setRange(start, end) {
    const dayOf = (time) => (Number.isFinite(time) ? utcText(time).slice(0, 10) : "");
    [this.days[0].value, this.days[1].value] = [dayOf(start), dayOf(end - 1)];
    this.update({range: [start, end]});
  }

  update(changes) {
    const {range, onlyDeleted} = Object.assign(this, changes);
    this.shown = this.events.filter(
      (event) =>
        (!onlyDeleted || isDeleted(event)) &&
        event.time.milliseconds >= range[0] &&
        event.time.milliseconds < range[1],
    );
    this.table.show(this.shown);
    fill(this.chart, this.shown.length > 0 && this.drawChart());
  }

  drawChart() {
    const {width, height, bars} = CHART;
    const first = this.shown[0].time.milliseconds;
    const last = this.shown[this.shown.length - 1].time.milliseconds;
    const step = Math.ceil((last - first + 1) / bars);
    const bins = Array.from({length: bars}, () => ({all: 0, deleted: 0}));
    for (const event of this.shown) {
      const bin = bins[Math.floor((event.time.milliseconds - first) / step)];
      bin.all += 1;
      bin.deleted += Number(isDeleted(event));
    }
    const most = Math.max(...bins.map((bin) => bin.all));
    const bar = ({all, deleted}, i) => {
      const start = first + i * step;
      const column = {x: (i * width) / bars, width: width / bars - 1};
      const part = (rows, kind) => {
        const size = Math.max(3, (rows / most) * height);
        return rows > 0 && svg("rect", {class: kind, ...column, y: height - size, height: size});
      };
      return svg(
        "g",
        {click: () => all > 0 && this.setRange(start, start + step)},
        svg(
          "title",
          {},
          `From ${utcText(start)}: ${plural(all, "event")}, ${count(deleted)} of deleted rows`,
        ),
        all > 0 && svg("rect", {class: "column", ...column, height}),
        part(all, "all"),
        part(deleted, "deleted"),
      );
    };
    const label = (x, anchor, text) =>
      svg("text", {x, y: height + 15, "text-anchor": anchor}, text);
    return svg(
      "svg",
      {class: "chart", viewBox: `0 0 ${width} ${height + 20}`, role: "img"},
      bins.map(bar),
      label(0, "start", utcText(first)),
      label(
        width / 2,
        "middle",
        `Up to ${plural(most, "event")} a bar, deleted ones in red. Click a bar to enlarge it.`,
      ),
      label(width, "end", utcText(last)),
    );
  }
}

function timelineView(isCurrent) {
  const timeline = new Timeline(isCurrent);
  const save = () => saveFile("timeline.csv", "text/csv", timelineCsv(timeline.shown));
  timeline.run();
  return [
    el("div", el("h1", "Timeline"), timeline.scan.progress),
    unlistedNotice(),
    timeline.scan.problems,
    card(
      "Rows over time",
      [
        checkBox(false, (onlyDeleted) => timeline.update({onlyDeleted}), "Deleted only"),
        el("label.choice", "From", timeline.days[0]),
        el("label.choice", "to", timeline.days[1]),
        el("button.button", {click: () => timeline.setRange(-Infinity, Infinity)}, "All times"),
        el("button.button", {click: save}, "Save as CSV"),
      ],
      timeline.chart,
      timeline.table.node,
    ),
  ];
}
