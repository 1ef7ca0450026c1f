"""Reads the tool's output folder, and names its files as --case-db does."""
from __future__ import unicode_literals

import json
import posixpath

from java.io import File

from sqlcarve_common import MYPY, read_lines

if MYPY:
    from typing import Any, Dict, Iterator, List, Optional, Text, Tuple
    Record = Dict[Text, Any]

HASH_DIGITS_IN_NAME = 16
SIDE_FILE_SUFFIXES = {"wal": "-wal", "journal": "-journal"}
UNNAMED = {"wal": "carved.sqlite-wal", "journal": "carved.sqlite-journal", "pages": "carved.pages"}


class Results(object):
    def __init__(self, folder, path_in_case):
        # type: (Any, Text) -> None
        self.folder = folder
        self.path_in_case = path_in_case

    def files(self):
        # type: () -> Iterator[Record]
        return (json.loads(line) for line in read_lines(File(self.folder, "files.jsonl")))

    def databases(self):
        # type: () -> Iterator[Record]
        return (json.loads(line) for line in read_lines(File(self.folder, "databases.jsonl")))

    def commits(self):
        # type: () -> Iterator[Record]
        return self.if_written("commits.jsonl")

    def gaps(self):
        # type: () -> Iterator[Record]
        return self.if_written("gaps.jsonl")

    def if_written(self, name):
        # type: (Text) -> Iterator[Record]
        """For the files that release 0.2.0 did not write."""
        path = File(self.folder, name)
        return (json.loads(line) for line in (read_lines(path) if path.exists() else ()))

    def record_lines(self):
        # type: () -> Iterator[Text]
        return read_lines(File(self.folder, "records.jsonl"))

    def report(self):
        # type: () -> Any
        return File(self.folder, "report.html")

    def local_path(self, path):
        # type: (Text) -> Text
        """A result's path from the case's folder: the only kind that Autopsy can read back."""
        return self.path_in_case + "/" + path


def first_image_offset(entry):
    # type: (Record) -> int
    if entry["extents"]:
        return entry["extents"][0][1]
    return entry["listing"]["file_system_offset"] if entry["listing"] else 0


def layout_of(entry):
    # type: (Record) -> List[Tuple[int, int]]
    """The runs of a file that lies wholly in the image. A layout cannot express a hole."""
    runs = [(image_offset, length) for _, image_offset, length in entry["extents"]]
    whole = sum(length for _, length in runs) == entry["size"] and entry["status"] != "partial"
    return runs if whole and entry["kind"] != "blob" else []


def name_in_case(entry, prefix=None):
    # type: (Record, Optional[Text]) -> Text
    mark = ""
    if entry["status"] != "validated":
        mark = entry["status"] + "_"
    elif entry["unproven_pages"]:
        mark = "unproven_"
    if entry["kind"] == "blob":
        return "blob_{0}{1}{2}".format(mark, entry["sha256"][:HASH_DIGITS_IN_NAME],
                                       posixpath.splitext(entry["path"])[1])
    name = entry["name"] or UNNAMED.get(entry["kind"], "carved.sqlite")
    return "{0}_{1}{2}".format(prefix or first_image_offset(entry), mark, posixpath.basename(name))


def name_beside(entry, database_name):
    # type: (Record, Optional[Text]) -> Optional[Text]
    """The name by which Autopsy's viewer pairs a side file with its database, if it should."""
    if database_name and entry["kind"] in SIDE_FILE_SUFFIXES and entry["current"]:
        return database_name + SIDE_FILE_SUFFIXES[entry["kind"]]
    return None
