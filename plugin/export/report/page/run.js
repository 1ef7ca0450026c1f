// What the first page says of the evidence and of the run.
/* global byteSize, card, count, el, exactSize, facts, fileLink, INDEX, lastComponent, messageList,
   plainTable, plural, sum */
/* exported evidenceName, runDetails, verdict */

const SCOPE_NAMES = {
  unallocated: "Unallocated space and deleted files",
  allocated: "Allocated files (-a)",
  everything: "Allocated files, unallocated space and slack (-e)",
  all_blocks: "Every block (--all-blocks)",
};

function evidenceName() {
  return INDEX.run.inputs.length > 0 ? lastComponent(INDEX.run.inputs[0].path) : "Evidence";
}

function verdict(run) {
  const unread = sum(run.unreadable.map(([, length]) => length));
  const encrypted = run.searched.filter((volume) => volume.encrypted).length;
  const mismatch = run.hashes.some((hash) => hash.match === false);
  const faults = [
    unread > 0 && `${exactSize(unread)} of the evidence could not be read.`,
    mismatch && "The image does not match its stored hash.",
    unread === 0 && !mismatch && run.evidence_faults && "Some of the evidence could not be read.",
    encrypted > 0 &&
      `The content of ${plural(encrypted, "encrypted volume")} could not be examined.`,
  ].filter(Boolean);
  if (faults.length === 0) {
    const count = run.warnings.length;
    return el(
      "div.notice.good",
      "All of the evidence in scope was read.",
      run.not_opened.length > 0 &&
        el("b", ` But ${plural(run.not_opened.length, "item")} in it could not be seen into.`),
      count > 0 && el("b", ` The run gave ${plural(count, "warning")}; the details are below.`),
    );
  }
  return el(
    "div.notice.bad",
    el("b", faults.join(" ")),
    " Results may be missing; the details are below.",
  );
}

function imageHashNode(hash) {
  const line = (value, label) => value && el("div", el("span.mono", value), " ", label);
  if (hash.match) return line(hash.computed, el("span.badge.validated", "verified"));
  return [
    line(hash.stored, el("span.soft.small", hash.computed ? "stored" : "stored, not verified")),
    line(
      hash.computed,
      hash.stored
        ? el("span.badge.damaged", "computed: differs")
        : el("span.soft.small", "computed"),
    ),
  ];
}

function evidenceCard(run) {
  const MOST_INPUTS = 8;
  const hidden = run.inputs.length - MOST_INPUTS;
  const hashName = (hash) => hash.algorithm.toUpperCase().replace("SHA", "SHA-");
  return card(
    "Evidence",
    null,
    el(
      "div.inset",
      facts([
        [
          "Input",
          [
            run.inputs.slice(0, MOST_INPUTS).map((input) => el("div", input.path)),
            hidden > 0 && el("div.soft", `and ${count(hidden)} more, in `, fileLink("run.json")),
          ],
        ],
        ["Type", run.evidence_type],
        ["Size", exactSize(run.evidence_size)],
        ...run.hashes.map((hash) => [hashName(hash), imageHashNode(hash)]),
        [
          "Not read",
          run.unreadable.length > 0
            ? plural(run.unreadable.length, "range")
            : !run.evidence_faults && "Nothing",
        ],
      ]),
    ),
  );
}

// The times and the command line are in run.json alone, so that this page is the same on each run.
function runCard(run) {
  const settings = run.settings;
  const limit = settings.max_size === null ? "" : `, cut at ${plural(settings.max_size, "byte")}`;
  const lists = ["run.json", "files.jsonl", "databases.jsonl"];
  if (settings.exports.includes("jsonl")) lists.push("records.jsonl", "remnants.jsonl");
  const showRunFile = (event) =>
    event.target.querySelector("iframe") ||
    event.target.append(el("iframe", {src: "run.json", title: "run.json"}));
  return card(
    "How the run was made",
    null,
    el(
      "div.inset",
      facts([
        ["Tool", `${run.tool} ${run.version}`],
        [
          "Libraries",
          Object.entries(run.libraries)
            .map((pair) => pair.join(" "))
            .join(", "),
        ],
        ["Scope", run.searched.length > 0 ? SCOPE_NAMES[settings.scope] : "The files given"],
        [
          "Volume",
          settings.volume_offset !== null &&
            `Only the one at byte ${count(settings.volume_offset)}`,
        ],
        ["Carved files", `From ${plural(settings.min_size, "byte")}${limit}`],
        [
          "Rows",
          settings.deleted_only
            ? "Without the live rows of allocated and loose databases"
            : "Live and deleted",
        ],
        ["Exports", settings.exports.join(", ")],
        ["Full results", lists.map((path, i) => [i > 0 && ", ", fileLink(path)])],
        [
          "Command, times",
          el("details", {toggle: showRunFile}, el("summary", "As run.json records them")),
        ],
      ]),
    ),
  );
}

function runDetails(run) {
  return [
    messageList(
      `${plural(run.warnings.length, "warning")} about the evidence`,
      run.warnings,
      "run.json",
    ),
    el("div.pair", evidenceCard(run), runCard(run)),
    run.unreadable.length > 0 &&
      card(
        "What could not be read",
        null,
        plainTable(
          "range",
          ["#First byte", "#Last byte", "#Length"],
          run.unreadable,
          ([offset, length]) => [count(offset), count(offset + length - 1), exactSize(length)],
        ),
      ),
    run.not_opened.length > 0 &&
      card(
        "What was not seen into",
        null,
        plainTable("item", ["Name", "Kind", "#Size", "Advice"], run.not_opened, (item) => [
          item.name,
          item.kind,
          byteSize(item.size),
          item.advice,
        ]),
      ),
    run.searched.length > 0 &&
      card(
        "What was searched",
        null,
        plainTable(
          "volume",
          ["Volume", "#First byte", "#Size", "#Searched for carving"],
          run.searched,
          (volume) => [
            volume.description,
            count(volume.offset),
            byteSize(volume.length),
            byteSize(volume.searched_bytes),
          ],
        ),
      ),
  ];
}
