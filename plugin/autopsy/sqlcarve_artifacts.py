"""Posts an artifact for each database, and for its rows, gaps and commits up to caps."""
from __future__ import unicode_literals

import json
import re
from collections import Counter

from java.lang import Long
from org.sleuthkit.datamodel import BlackboardAttribute

from sqlcarve_common import MODULE_NAME, MYPY
from sqlcarve_history import commit_attributes, ending_attributes, gap_attributes, time_attributes

if MYPY:
    from typing import Any, Callable, Dict, Iterable, List, Optional, Text, Tuple
    from sqlcarve_case import Registrar
    from sqlcarve_results import Record, Results

MOST_ROWS_PER_DATABASE = 1000
MOST_ROWS_PER_RUN = 20000
LONGEST_VALUE = 2000
ARTIFACTS_PER_POST = 200

DATABASE_ARTIFACT = "SQLCARVE_DATABASE"
ROW_ARTIFACT = "SQLCARVE_ROW"
GAP_ARTIFACT = "SQLCARVE_GAP"
COMMIT_ARTIFACT = "SQLCARVE_COMMIT"
ARTIFACT_LABELS = {DATABASE_ARTIFACT: "SQLite Databases", ROW_ARTIFACT: "SQLite Recovered Rows",
                   GAP_ARTIFACT: "SQLite Missing Rows", COMMIT_ARTIFACT: "SQLite Deleting Commits"}
# Cases store these names, so they never change.
TEXT_ATTRIBUTES = {
    "PATH": "Path", "ORIGIN": "Origin", "STATUS": "Status", "NOTES": "Notes", "TABLE": "Table",
    "VALUES": "Values", "REGION": "Found In", "SUPERSEDED": "Superseded",
    "FATE": "Fate", "FATE_REASON": "Reason for Fate", "DECODED": "Decoded Text",
    "TIME_READING": "Time Taken From", "ENDED_BASIS": "Bounds Taken From",
    "GAP_BASIS": "Shown By", "REFERENCED_BY": "Pointed To By",
    "DELETED": "Deleted Rowids", "UPDATED": "Updated Rowids", "INSERTED": "Inserted Rowids",
}
NUMBER_ATTRIBUTES = {
    "FRAGMENTS": "Fragments", "MISSING_PAGES": "Missing Pages", "UNPROVEN_PAGES": "Unproven Pages",
    "LIVE_ROWS": "Live Rows", "RECOVERED_ROWS": "Recovered Rows", "PARTIAL_ROWS": "Partial Rows",
    "UNDETERMINED_ROWS": "Undetermined Rows", "ROWID": "Rowid", "PAGE": "Page",
    "IMAGE_OFFSET": "Image Offset", "MISSING_ROWS": "Missing Rows", "COMMITS": "Commits",
    "FIRST_ROWID": "First Rowid", "LAST_ROWID": "Last Rowid",
    "ENDED_COMMIT": "Ended in Commit", "ENDED_FRAME": "Last Frame of Commit",
}
# The datamodel puts any artifact that has a time on the timeline.
TIME_ATTRIBUTES = {
    "TIME": "Time (Guessed)", "ENDED_NOT_BEFORE": "Ended Not Before",
    "ENDED_NOT_AFTER": "Ended Not After", "MADE_NOT_BEFORE": "Made Not Before",
    "MADE_NOT_AFTER": "Made Not After",
}
# What tells one artifact from another of its type. Every release has posted those of a row.
IDENTITIES = {ROW_ARTIFACT: ("TABLE", "ROWID", "REGION", "PAGE", "VALUES"),
              GAP_ARTIFACT: ("TABLE", "FIRST_ROWID", "LAST_ROWID"),
              COMMIT_ARTIFACT: ("ENDED_COMMIT", "ENDED_FRAME")}
# Within the caps, rows are taken in this order. A live row is taken only with the first two.
FATES = ("deleted", "changed", "unknown", "file_deleted", "present")
# Parsing is slow in Jython, and most lines are not wanted. A quote within a value is escaped, and
# these fields come before any decoded value, so the first match is the record's own.
ROW_DATABASE = re.compile(r'"database":(\d+)')
ROW_STATUS = re.compile(r'"status":"(\w+)"')
ROW_FATE = re.compile(r'"fate":"(\w+)"')


def shown(value):
    # type: (Any) -> Text
    """A value of records.jsonl in words. Text is quoted, so that it cannot pass for a mark."""
    if not isinstance(value, dict):
        text = "NULL" if value is None else json.dumps(value, ensure_ascii=False)
    elif "candidates" in value:
        text = "[lost: one of {0}]".format(", ".join(shown(each) for each in value["candidates"]))
    elif "prefix" in value:
        text = "[lost: begins {0}]".format(shown(value["prefix"]))
    elif "lost" in value:
        text = "[lost]"
    elif "sha256" in value:
        text = "[blob file, SHA-256 {0}]".format(value["sha256"])
    elif "hex" in value:
        text = "x'{0}'".format(value["hex"])
    elif "text_hex" in value:
        text = "[invalid text x'{0}']".format(value["text_hex"])
    else:
        text = value.get("real", "[not stored]")
    return shortened(text)


def shortened(text):
    # type: (Text) -> Text
    return text if len(text) <= LONGEST_VALUE else text[:LONGEST_VALUE] + " [cut short here]"


def database_attributes(entry, database):
    # type: (Record, Record) -> List[Tuple[Text, Any]]
    notes = entry["notes"] + database["warnings"] + [database["explanation"] or ""]
    return [
        ("PATH", entry["name"]), ("ORIGIN", entry["origin"]), ("STATUS", entry["status"]),
        ("FRAGMENTS", len(entry["extents"])), ("MISSING_PAGES", len(entry["missing_pages"])),
        ("UNPROVEN_PAGES", len(entry["unproven_pages"])),
        ("MISSING_ROWS", database.get("missing_rows")), ("COMMITS", database.get("commits")),
    ] + [(status.upper() + "_ROWS", database["rows"][status])
         for status in ("live", "recovered", "partial", "undetermined")
         ] + [("NOTES", "; ".join(note for note in notes if note) or None)]


def columns_of(row, tables):
    # type: (Record, List[Record]) -> List[Record]
    """A dropped table may share its name with a live one, so its rows give its index."""
    fitting = ([tables[row["table_index"]]] if "table_index" in row else
               [table for table in tables
                if table["name"] == row["table"] and table["origin"] == "live"])
    return fitting[0]["columns"] if fitting else []


def row_attributes(row, tables):
    # type: (Record, List[Record]) -> List[Tuple[Text, Any]]
    names = [column["name"] for column in columns_of(row, tables)]
    names += ["#{0}".format(n + 1) for n in range(len(names), len(row["values"]))]
    values = ["{0} = {1}".format(name, shown(value)) for name, value in zip(names, row["values"])]
    decoded = ["{0} = {1}".format(names[position], shortened(", ".join(map(shown, texts))))
               for position, texts in sorted((int(key), each.get("text"))
                                             for key, each in row.get("decoded", {}).items())
               if texts]
    return [
        ("TABLE", row["table"]), ("FATE", row.get("fate")), ("STATUS", row["status"]),
        ("VALUES", ", ".join(values)), ("DECODED", "; ".join(decoded) or None),
        ("FATE_REASON", row.get("fate_reason")),
    ] + time_attributes(row, names) + ending_attributes(row.get("ended")) + [
        ("ROWID", row["rowid"]), ("SUPERSEDED", {True: "yes", False: "no"}.get(row["superseded"])),
        ("REGION", row["region"]), ("PAGE", row["page"]), ("IMAGE_OFFSET", row["image_offset"]),
        ("NOTES", "This page's place in the file is unproven" if "unproven_page" in row else None),
    ]


def class_of(line):
    # type: (Text) -> Optional[Tuple[int, int]]
    """The place of a record's fate in FATES, and its database. None if it is to be no artifact."""
    database, status, fate = [each.search(line) for each in (ROW_DATABASE, ROW_STATUS, ROW_FATE)]
    rank = FATES.index(fate.group(1) if fate and fate.group(1) in FATES else "unknown")
    if not database or not status or status.group(1) == "live" and rank > FATES.index("changed"):
        return None
    return rank, int(database.group(1))


def identity_of(type_name, values):
    # type: (Text, Dict[Text, Any]) -> Tuple[Text, ...]
    """A case stores NUL as U+001A."""
    return tuple("" if values.get(name) is None else "{0}".format(values[name])
                 .replace("\0", "\x1a") for name in IDENTITIES[type_name])


def posted_under(content, type_name):
    # type: (Any, Text) -> Counter[Tuple[Text, ...]]
    return Counter(
        identity_of(type_name, {each.getAttributeType().getTypeName()[len("SQLCARVE_"):]:
                                each.getDisplayString() for each in artifact.getAttributes()})
        for artifact in content.getArtifacts(type_name))


class ArtifactPoster(object):
    def __init__(self, blackboard, job_id, check_cancelled):
        # type: (Any, int, Callable[[], None]) -> None
        self.blackboard = blackboard
        self.job_id = job_id
        self.check_cancelled = check_cancelled
        self.unposted = []  # type: List[Any]
        self.added = self.databases = self.rows_found = self.rows_wanted = 0
        self.posted_before = {}  # type: Dict[Tuple[int, Text], Counter[Tuple[Text, ...]]]
        self.beyond_caps = Counter()  # type: Counter[Text]
        self.artifact_types = {name: blackboard.getOrAddArtifactType(name, label)
                               for name, label in ARTIFACT_LABELS.items()}
        kinds = BlackboardAttribute.TSK_BLACKBOARD_ATTRIBUTE_VALUE_TYPE
        self.attribute_types = {
            name: blackboard.getOrAddAttributeType("SQLCARVE_" + name, kind, label)
            for kind, labels in ((kinds.STRING, TEXT_ATTRIBUTES), (kinds.LONG, NUMBER_ATTRIBUTES),
                                 (kinds.DATETIME, TIME_ATTRIBUTES))
            for name, label in labels.items()}

    def post(self, results, registrar):
        # type: (Results, Registrar) -> None
        try:
            self.add_rows(results, registrar, self.add_databases(results, registrar))
            self.add_capped(registrar, GAP_ARTIFACT, results.gaps(), gap_attributes)
            self.add_capped(registrar, COMMIT_ARTIFACT, results.commits(), commit_attributes)
        finally:
            self.flush()

    def summary(self):
        # type: () -> List[Text]
        lines = ["Databases: {0}. Recovered rows: {1}.".format(self.databases, self.rows_found)]
        if self.rows_wanted < self.rows_found:
            lines.append(
                "Only {0} of these rows are artifacts (at most {1} a database and {2} in all), "
                "deleted ones first. Each database's recovered_rows.sqlite has every row.".format(
                    self.rows_wanted, MOST_ROWS_PER_DATABASE, MOST_ROWS_PER_RUN))
        for type_name, count in sorted(self.beyond_caps.items()):
            lines.append("{0}: {1} more are beyond the caps. Each database's recovered_rows.sqlite "
                         "has all.".format(ARTIFACT_LABELS[type_name], count))
        return lines

    def add_databases(self, results, registrar):
        # type: (Results, Registrar) -> Dict[int, List[Record]]
        """Returns the tables of each database that is in the case."""
        tables = {}
        for database in results.databases():
            self.check_cancelled()
            self.databases += 1
            for file_id in registrar.showing_rows.get(database["id"], []):
                content = registrar.placed[file_id]
                if not content.getArtifactsCount(DATABASE_ARTIFACT):
                    self.add(content, DATABASE_ARTIFACT,
                             database_attributes(registrar.entries[file_id], database))
            if database["id"] in registrar.placed:
                tables[database["id"]] = database["tables"]
        return tables

    def share_out(self, results, tables):
        # type: (Results, Dict[int, List[Record]]) -> Dict[Tuple[int, int], int]
        """How many rows of each class the caps leave room for."""
        found = Counter()  # type: Counter[Tuple[int, int]]
        for line in results.record_lines():
            self.check_cancelled()
            row_class = class_of(line)
            if row_class:
                found[row_class] += 1
        self.rows_found += sum(found.values())
        taken = Counter()  # type: Counter[int]
        quotas = {}
        for (rank, database), count in sorted(found.items()):
            wanted = min(count, MOST_ROWS_PER_DATABASE - taken[database],
                         MOST_ROWS_PER_RUN - self.rows_wanted)
            if wanted and database in tables:
                quotas[rank, database] = wanted
                taken[database] += wanted
                self.rows_wanted += wanted
        return quotas

    def add_rows(self, results, registrar, tables):
        # type: (Results, Registrar, Dict[int, List[Record]]) -> None
        quotas = self.share_out(results, tables)
        for line in results.record_lines():
            self.check_cancelled()
            if not quotas:
                return
            row_class = class_of(line)
            if row_class is None or row_class not in quotas:
                continue
            quotas[row_class] -= 1
            if quotas[row_class] == 0:
                del quotas[row_class]
            database = row_class[1]
            self.add_once(registrar, database, ROW_ARTIFACT,
                          row_attributes(json.loads(line), tables[database]))

    def add_capped(self,
                   registrar,  # type: Registrar
                   type_name,  # type: Text
                   lines,  # type: Iterable[Record]
                   attributes_of,  # type: Callable[[Record], Optional[List[Tuple[Text, Any]]]]
                   ):
        # type: (...) -> None
        """Gaps and commits each have the caps that rows have."""
        taken = Counter()  # type: Counter[int]
        room = MOST_ROWS_PER_RUN
        for line in lines:
            self.check_cancelled()
            database, values = line["database"], attributes_of(line)
            if not values or database not in registrar.placed:
                continue
            if room == 0 or taken[database] == MOST_ROWS_PER_DATABASE:
                self.beyond_caps[type_name] += 1
                continue
            room -= 1
            taken[database] += 1
            self.add_once(registrar, database, type_name, values)

    def add_once(self, registrar, database, type_name, values):
        # type: (Registrar, int, Text, List[Tuple[Text, Any]]) -> None
        """Passes over what an earlier ingest has posted."""
        content = registrar.placed[database]
        if (database, type_name) not in self.posted_before:
            self.posted_before[database, type_name] = posted_under(content, type_name)
        posted = self.posted_before[database, type_name]
        identity = identity_of(type_name, dict(values))
        if posted[identity] > 0:
            posted[identity] -= 1
        else:
            self.add(content, type_name, values)

    def add(self, content, type_name, values):
        # type: (Any, Text, List[Tuple[Text, Any]]) -> None
        # Long() picks the right one of BlackboardAttribute's constructors.
        attributes = [BlackboardAttribute(self.attribute_types[name], MODULE_NAME,
                                          value if name in TEXT_ATTRIBUTES else Long(value))
                      for name, value in values if value is not None]
        self.unposted.append(content.newDataArtifact(self.artifact_types[type_name], attributes))
        self.added += 1
        if len(self.unposted) == ARTIFACTS_PER_POST:
            self.flush()

    def flush(self):
        # type: () -> None
        batch, self.unposted = self.unposted, []
        try:
            self.blackboard.postArtifacts(batch, MODULE_NAME, Long(self.job_id))
        except TypeError:  # Autopsy 4.19 takes no job.
            self.blackboard.postArtifacts(batch, MODULE_NAME)
