// When rows ended, the commits of a WAL, and the gaps in a table's rowids.
/* global card, count, el, fileLink, INDEX, plainTable, plural, utcText */
/* exported boundsOf, commitsTab, endingNode, gapsTab, latestText, NOT_A_PERSON */

const NOT_A_PERSON =
  "A gap or a commit shows what the database did, and not that a person did it. " +
  "Applications also delete rows by themselves.";
const TIME_BASES = {
  own_time: "the row's own time",
  commit_times: "times that commits wrote",
  core_data_history: "Core Data's history",
  file_time: "the time of a file",
  snapshot_time: "the time of a snapshot",
};
const GAP_BASES = {
  between_rows: "between two rows",
  before_first_row: "before the first row",
  sequence: "up to sqlite_sequence",
  core_data_max: "up to Core Data's Z_MAX",
  recovered_rows: "up to a recovered row",
  referenced: "other rows point to it",
};
const MOST_LISTED_RUNS = 20;

// In milliseconds, each NaN where it is not known.
function boundsOf(first, last) {
  return [first, last].map((text) => Date.parse(text));
}

// The text has no fraction, so an upper bound is rounded up.
function latestText(milliseconds) {
  return utcText(milliseconds + 999);
}

function boundsText(notBefore, notAfter) {
  const [first, last] = boundsOf(notBefore, notAfter);
  const [from, to] = [notBefore && utcText(first), notAfter && latestText(last)];
  if (from && to) return `between ${from} and ${to}`;
  return from ? `not before ${from}` : to && `not after ${to}`;
}

function timeBoundsNode({not_before: notBefore, not_after: notAfter, basis}) {
  const bases = basis.map((word) => TIME_BASES[word]).join(" and ");
  const text = boundsText(notBefore, notAfter);
  return text && el("div", text, el("span.aside", `by ${bases}`));
}

function endingNode(ended) {
  const {commit, file, frame} = ended;
  const wal = file === null ? "the WAL in use" : `file ${file}`;
  return [
    commit && el("div", `in commit ${commit} of ${wal}, which ends at frame ${frame}`),
    timeBoundsNode(ended),
  ];
}

function runText([first, last]) {
  return first === last ? String(first) : `${first}\u2013${last}`;
}

// A rowid that a JavaScript number cannot hold would be shown wrong.
function runsText(runs) {
  if (!runs.flat().every(Number.isSafeInteger))
    return `${plural(runs.length, "run")} of large rowids`;
  const more = runs.length - MOST_LISTED_RUNS;
  const listed = runs.slice(0, MOST_LISTED_RUNS).map(runText).join(", ");
  const noun = runs.length === 1 && runs[0][0] === runs[0][1] ? "rowid" : "rowids";
  return `${noun} ${listed}${more > 0 ? ` and ${plural(more, "more run")}` : ""}`;
}

function changeNode(change) {
  const part = (kind) => {
    if (change.counts) return change.counts[kind] > 0 && plural(change.counts[kind], "row");
    return change[kind].length > 0 && runsText(change[kind]);
  };
  const kinds = ["inserted", "updated", "deleted"].filter(part);
  const node = (kind) => el(kind === "deleted" ? "span.found" : "span", ` ${kind} ${part(kind)}`);
  return el("div", el("span.name", change.table), kinds.map(node));
}

function partNotice(shown, total, file) {
  const whole = INDEX.run.settings.exports.includes("jsonl")
    ? ["All are in ", fileLink(file), "."]
    : "The jsonl, sqlite and csv exports hold all.";
  const part = `These are the first ${count(shown)} of ${count(total)}. `;
  return shown < total && el("div.notice.doubt", part, whole);
}

function commitsTab({commits, database}) {
  const cells = (commit) => [
    commit.file,
    commit.commit,
    commit.frame,
    timeBoundsNode(commit),
    [
      commit.changes.map(changeNode),
      !commit.complete && el("span.aside", "Some pages are not known, so it may have done more."),
    ],
  ];
  const headings = ["#File", "#Commit", "#Last frame", "When", "What it did"];
  return [
    el("p.notice", NOT_A_PERSON, " The times hold if the device's clock was right."),
    partNotice(commits.length, database.commits, "commits.jsonl"),
    card("Commits in the WAL", null, plainTable("commit", headings, commits, cells)),
  ];
}

function gapsTab({gaps, database}) {
  const referrer = ({table, column, rows}) =>
    el("div", `${plural(rows, "row")} of ${table}, by ${column}`);
  const cells = (gap) => [
    el("span.name", gap.table),
    [
      runText([gap.first, gap.last]),
      el("span.aside", gap.basis.map((word) => GAP_BASES[word]).join("; ")),
      gap.counter === "dense_rowids" && el("span.aside", "the table declares no counter"),
    ],
    count(gap.last - gap.first + 1),
    count(gap.recovered),
    "made_column" in gap && [
      boundsText(gap.made_not_before, gap.made_not_after),
      el("span.aside", `by ${gap.made_column} of the rows around`),
    ],
    gap.ended && endingNode(gap.ended),
    gap.referenced_by.map(referrer),
  ];
  const headings = ["Table", "Rowids", "#Rows", "#Recovered", "Made", "Deleted", "Pointed to by"];
  return [
    el("p.notice", NOT_A_PERSON, " A row that was replaced or refused can leave a gap too,",
      " and so can an application that chooses its own rowids."),
    partNotice(gaps.length, database.gaps, "gaps.jsonl"),
    card("Rowids that were given out and are gone", null, plainTable("gap", headings, gaps, cells)),
  ];
}
