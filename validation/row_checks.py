"""Checks the values, fates and offsets that the tool gives for one history."""

import json
from collections import Counter
from pathlib import Path

from answer_key import AnswerKey, Record, is_whole
from histories import History, Version, make_history
from rates import Measure, Tally
from tool_output import run_tool

# Deleting a cell overwrites this many of its bytes.
FREEBLOCK_HEADER = 4
# Fewer bytes than this could be found in a file by chance.
SHORTEST_TELLING_CELL = 10
# A cell of an interior page begins with the number of its child.
CHILD_NUMBER = 4


def is_about_the_schema(record: Record) -> bool:
    if record["table"] is None:
        return len(record["values"]) == 5 and record["values"][0] in ("table", "index")
    return bool(record["table"].startswith("sqlite_"))


class RowChecks:
    def __init__(self, history: History) -> None:
        self.history, self.key, self.tally = history, AnswerKey(history), Tally()
        self.live_given: set[int] = set()
        self.fates_of_whole_rows: dict[int, set[str]] = {}

    def count(self, measure: Measure, is_error: bool, what: object) -> None:
        self.tally.count(measure, self.history.name, is_error,
                         json.dumps(what, default=repr)[:700] if is_error else "")

    def check_record(self, record: Record, content: bytes) -> None:
        fitting = self.key.versions_fitting(record)
        own = [version for version in fitting if record["table"] in (None, version.table.name)]
        if record["status"] == "live":
            self.live_given.update(version.row for version in own if self.key.is_current(version))
        else:
            self.count(Measure.NEVER_WRITTEN, not fitting, record)
            self.count(Measure.WRONG_TABLE, bool(fitting) and not own, record)
            self.count(Measure.NO_TABLE, record["table"] is None, record)
        self.check_fate(record, own or fitting)
        whole = [version for version in own if is_whole(record, version)]
        for version in whole:
            self.fates_of_whole_rows.setdefault(version.row, set()).add(record["fate"])
        if whole:
            self.count(Measure.WRONG_OFFSET, not any(
                self.lies_at(version, content, record["offset"]) for version in whole), record)

    def check_fate(self, record: Record, fitting: list[Version]) -> None:
        """A record that fits no version, and so no row, has no right fate but `unknown`."""
        if record["fate"] == "deleted":
            self.count(Measure.WRONGLY_DELETED, not any(map(self.key.is_deleted, fitting)), record)
        elif record["fate"] == "changed":
            self.count(Measure.WRONGLY_CHANGED, not any(
                self.history.live.get(version.row, version) is not version for version in fitting),
                record)
        elif record["fate"] == "present":
            self.count(Measure.WRONGLY_PRESENT, not any(map(self.key.is_current, fitting)), record)

    def lies_at(self, version: Version, content: bytes, offset: int) -> bool:
        kept = self.history.cell_of(version).local[FREEBLOCK_HEADER:]
        starts = (offset, offset + CHILD_NUMBER) if version.rowid is None else (offset,)
        return any(content.startswith(kept, start + FREEBLOCK_HEADER) for start in starts)

    def check_rows(self) -> None:
        for row, version in self.history.live.items():
            self.count(Measure.LIVE_MISSED, row not in self.live_given, version.values)
        for version in self.deleted_rows_that_survive():
            fates = self.fates_of_whole_rows.get(version.row, set())
            what = version.table.name, version.rowid, version.values, sorted(fates)
            self.count(Measure.DELETED_MISSED, not fates, what)
            if fates:
                self.count(Measure.LEFT_OPEN, "deleted" not in fates, what)

    def deleted_rows_that_survive(self) -> list[Version]:
        """One version of each. A row that has the very values of another cannot be told from it."""
        content = b"\xff".join(self.history.files.values())
        rows_with = Counter(values for values, _ in
                            {(version.values, version.row) for version in self.history.versions})
        found: dict[int, Version] = {}
        for version in filter(self.key.is_deleted, self.history.versions):
            local, overflow = self.history.cell_of(version)
            kept = local[FREEBLOCK_HEADER:]
            if (version.row not in found and rows_with[version.values] == 1
                    and len(kept) >= SHORTEST_TELLING_CELL
                    and all(part in content for part in (kept, *overflow))):
                found[version.row] = version
        return list(found.values())


def check_history(tool: Path, folder: Path, seed: int, number: int) -> Tally:
    history = make_history(seed, number)
    evidence = folder / history.name / "evidence"
    evidence.mkdir(parents=True)
    for suffix, content in history.files.items():
        (evidence / f"{history.name}{suffix}").write_bytes(content)
    output = run_tool(tool, evidence, evidence.with_name("output"))
    checks = RowChecks(history)
    for record in output.records:
        if not is_about_the_schema(record):
            suffix = output.files[record["file"]]["path"].rpartition(history.name)[2]
            checks.check_record(record, history.files[suffix])
    checks.check_rows()
    return checks.tally
