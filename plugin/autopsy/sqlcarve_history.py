"""The attributes that say when: of a row, a commit or a gap. The tool decides every time."""
from __future__ import unicode_literals

from java.time import OffsetDateTime

from sqlcarve_common import MYPY

if MYPY:
    from typing import Any, List, Optional, Text, Tuple
    from sqlcarve_results import Record
    Attributes = List[Tuple[Text, Any]]

MOST_LISTED_RUNS = 50
NOT_A_PERSON = "This shows what the database did, and not that a person did it"


def seconds_of(time, round_up=False):
    # type: (Optional[Text], bool) -> Optional[int]
    """A case keeps whole seconds, so an upper bound must be rounded up to stay true."""
    if time is None:
        return None
    return int(OffsetDateTime.parse(time).toEpochSecond()) + (round_up and "." in time)


def time_attributes(row, names):
    # type: (Record, List[Text]) -> Attributes
    """Results of release 0.2.0 and before have no times."""
    time = row.get("time")
    if not time:
        return []
    column = names[time["position"]] if time["column"] is None else time["column"]
    epoch = time["epoch"].replace("_", " ").capitalize()
    return [("TIME", seconds_of(time["value"])),
            ("TIME_READING", "{0}, read as {1}".format(column, epoch))]


def ending_attributes(ended):
    # type: (Optional[Record]) -> Attributes
    if not ended:
        return []
    return [("ENDED_COMMIT", ended["commit"]), ("ENDED_FRAME", ended["frame"]),
            ("ENDED_NOT_BEFORE", seconds_of(ended["not_before"])),
            ("ENDED_NOT_AFTER", seconds_of(ended["not_after"], round_up=True)),
            ("ENDED_BASIS", ", ".join(ended["basis"]) or None)]


def runs_text(runs):
    # type: (List[List[int]]) -> Text
    listed = ", ".join("{0}".format(first) if first == last else "{0} to {1}".format(first, last)
                       for first, last in runs[:MOST_LISTED_RUNS])
    return listed + (" [cut short here]" if len(runs) > MOST_LISTED_RUNS else "")


def changes_text(commit, kind):
    # type: (Record, Text) -> Optional[Text]
    """What a commit "inserted", "updated" or "deleted"."""
    parts = []
    for change in commit["changes"]:
        if change.get(kind):
            parts.append("{0}: {1}".format(change["table"], runs_text(change[kind])))
        elif change.get("counts", {}).get(kind):
            parts.append("{0}: {1} without rowids".format(change["table"], change["counts"][kind]))
    return "; ".join(parts) or None


def commit_attributes(commit):
    # type: (Record) -> Optional[Attributes]
    """None for a commit that deleted no row. The queryable copy has those too."""
    if not changes_text(commit, "deleted"):
        return None
    doubt = "" if commit["complete"] else ". Some pages are not known, so it may have done more"
    return ending_attributes(commit) + [
        (kind.upper(), changes_text(commit, kind)) for kind in ("deleted", "updated", "inserted")
    ] + [("NOTES", NOT_A_PERSON + doubt)]


def gap_attributes(gap):
    # type: (Record) -> Attributes
    referrers = "; ".join("{rows} by {table}.{column}".format(**each)
                          for each in gap["referenced_by"])
    return [
        ("TABLE", gap["table"]), ("FIRST_ROWID", gap["first"]), ("LAST_ROWID", gap["last"]),
        ("MISSING_ROWS", gap["last"] - gap["first"] + 1), ("RECOVERED_ROWS", gap["recovered"]),
        ("GAP_BASIS", ", ".join(gap["basis"] + [gap["counter"]])),
        ("MADE_NOT_BEFORE", seconds_of(gap["made_not_before"])),
        ("MADE_NOT_AFTER", seconds_of(gap["made_not_after"], round_up=True)),
        ("REFERENCED_BY", referrers or None), ("NOTES", NOT_A_PERSON),
    ] + ending_attributes(gap.get("ended"))
