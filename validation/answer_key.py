"""Says which versions of a history's rows a reported record is true of."""

import hashlib
from collections import defaultdict
from typing import Any, Hashable

from applications import Value
from histories import History, Version

Record = dict[str, Any]
MOST_CANDIDATES_OF_A_WHOLE_ROW = 3


def is_lost(given: Any) -> bool:
    return isinstance(given, dict) and "lost" in given


def comparable(value: Any) -> Hashable:
    """Of a value as it was written or as it is reported. A blob becomes its digest."""
    if isinstance(value, bytes):
        return "blob", hashlib.sha256(value).hexdigest()
    if not isinstance(value, dict):
        return value
    if "hex" in value:
        return comparable(bytes.fromhex(value["hex"]))
    return ("blob", value["sha256"]) if "sha256" in value else str(value)


def begins_with(written: Value, prefix: Any) -> bool:
    if isinstance(prefix, str):
        return isinstance(written, str) and written.startswith(prefix)
    if not isinstance(written, bytes):
        return False
    if "hex" in prefix:
        return written.startswith(bytes.fromhex(prefix["hex"]))
    # A start that was extracted as a file is given by its digest alone.
    digest = hashlib.sha256()
    for place in range(len(written)):
        digest.update(written[place:place + 1])
        if digest.hexdigest() == prefix.get("sha256"):
            return True
    return False


def agrees(given: Any, written: Value) -> bool:
    if not is_lost(given):
        return comparable(given) == comparable(written)
    if "candidates" in given:
        return comparable(written) in map(comparable, given["candidates"])
    return "prefix" not in given or begins_with(written, given["prefix"])


def is_whole(record: Record, version: Version) -> bool:
    """A lost rowid is forgiven, and so is a value that is narrowed to a few candidates."""
    has_alias = version.table.columns[0].make is None
    return record["region"] != "index" and all(
        not is_lost(given) or 0 < len(given.get("candidates", ())) <= MOST_CANDIDATES_OF_A_WHOLE_ROW
        for given in record["values"][has_alias:])


def is_true_of(record: Record, version: Version) -> bool:
    values = list(record["values"])
    if record["rowid"] not in (None, version.rowid):
        return False
    if record["table"] is None and record["btree"] == "index" and version.rowid is not None:
        # An index entry has some of the row's values, and then its rowid.
        written = (*version.values, version.rowid)
        return all(any(agrees(given, value) for value in written) for given in values)
    if record["table"] != version.table.name and version.table.columns[0].make is None:
        values[0] = version.rowid if values[0] is None else values[0]
    # The column that is added later reads as NULL in an older row.
    return len(values) - len(version.values) in (0, 1) and all(
        map(agrees, values, (*version.values, None)))


class AnswerKey:
    def __init__(self, history: History) -> None:
        self.history = history
        self.having: dict[Hashable, list[Version]] = defaultdict(list)
        for version in history.versions:
            for value in {comparable(value) for value in (*version.values, version.rowid)}:
                self.having[value].append(version)

    def versions_fitting(self, record: Record) -> list[Version]:
        known = [self.having.get(comparable(given), []) for given in record["values"]
                 if given is not None and not is_lost(given)]
        pool = min(known or [self.history.versions], key=len)
        return [version for version in pool if is_true_of(record, version)]

    def is_deleted(self, version: Version) -> bool:
        return version.committed and version.row not in self.history.live

    def is_current(self, version: Version) -> bool:
        now = self.history.live.get(version.row)
        return now is not None and (*now.values, None)[:len(version.values)] == version.values
