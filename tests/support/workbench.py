"""Makes evidence with SQLite itself, runs the tool on it, and reads the results back."""
import collections
import hashlib
import json
import os
import random
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import unittest

NOTE = "CREATE TABLE note(id INTEGER PRIMARY KEY, author TEXT, written INTEGER, body TEXT)"
LABEL = re.compile(r"<[0-9a-f]{12}>")
PAGE = 4096


def labels(*things):
    """The labels in rows or records. Each version of each row has its own."""
    return set(LABEL.findall(json.dumps(things, default=repr)))


def read(path):
    with open(path, "rb") as file:
        return file.read()


def write(path, content, offset=None):
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb" if offset is None else "r+b") as file:
        file.seek(offset or 0)
        file.write(content)


class Results:
    def __init__(self, process, folder):
        self.status, self.said, self.folder = (
            process.returncode,
            process.stdout + process.stderr,
            folder,
        )
        self.files, self.databases, self.records, self.remnants = (
            self.lines(name + ".jsonl") for name in ("files", "databases", "records", "remnants")
        )

    @property
    def run(self):
        return json.loads(read(os.path.join(self.folder, "run.json")))

    def lines(self, name):
        path = os.path.join(self.folder, name)
        return (
            [json.loads(line) for line in read(path).splitlines()] if os.path.exists(path) else []
        )

    def fates(self, rows):
        """How many of the rows were reported with each fate."""
        wanted = labels(rows)
        found = {
            (label, record["fate"])
            for record in self.records
            for label in labels(record["values"]) & wanted
        }
        return dict(collections.Counter(fate for _, fate in found))

    def of(self, row):
        return [record for record in self.records if labels(record["values"]) & labels(row)]


class Workbench(unittest.TestCase):
    tool = ""

    def setUp(self):
        self.folder = tempfile.mkdtemp(prefix="sqlcarve-")
        self.addCleanup(shutil.rmtree, self.folder, ignore_errors=True)
        self.random = random.Random(self.id())
        self.clock = 1_650_000_000
        self.runs = 0

    def path(self, name):
        path = os.path.join(self.folder, name)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return path

    def connect(self, name, *statements):
        connection = sqlite3.connect(self.path(name), isolation_level=None)
        self.addCleanup(connection.close)
        for statement in ("PRAGMA secure_delete=OFF", "PRAGMA synchronous=OFF", *statements):
            connection.execute(statement)
        return connection

    def copy(self, source, target):
        shutil.copyfile(self.path(source), self.path(target))

    def text(self, words=9):
        made = (
            "".join(self.random.choices("aeioustrnldm", k=self.random.randint(3, 8)))
            for _ in range(words)
        )
        return "<%012x> %s" % (self.random.getrandbits(48), " ".join(made))

    def now(self):
        self.clock += self.random.randint(1, 900)
        return self.clock

    def add(self, connection, count, table="note"):
        """Inserts rows in one transaction, and returns them with their ids."""
        rows = []
        connection.execute("SAVEPOINT adding")
        for _ in range(count):
            row = ("author%d" % self.random.randrange(40), self.now(), self.text())
            made = connection.execute(f"INSERT INTO {table} VALUES(NULL, ?, ?, ?)", row)
            rows.append((made.lastrowid, *row))
        connection.execute("RELEASE adding")
        return rows

    def remove(self, connection, rows, table="note"):
        connection.execute(
            f"DELETE FROM {table} WHERE id IN (%s)" % ",".join(str(r[0]) for r in rows)
        )
        return rows

    def notes(self, name, count=200, wal=False):
        """Writes a database, with its deletions in any WAL. Returns its live and deleted rows."""
        work = "work/%d" % self.now()
        connection = self.connect(work, "PRAGMA journal_mode=" + ("WAL" if wal else "DELETE"), NOTE)
        rows = self.add(connection, count)
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        gone = self.remove(connection, rows[4:-1:10])
        for suffix in ("", "-wal")[: 1 + wal]:
            self.copy(work + suffix, name + suffix)
        return [row for row in rows if row not in gone], gone

    def expect(self, results, notes, live_fate="present"):
        live, gone = notes
        self.assertEqual(results.fates(live), {live_fate: len(live)}, results.said)
        self.assertEqual(results.fates(gone), {"deleted": len(gone)}, results.said)

    def shell(self, *argv):
        environment = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
        return subprocess.run(
            [str(word) for word in argv],
            check=True,
            capture_output=True,
            cwd=self.folder,
            env=environment,
        ).stdout

    def volume(self, folder, deleted=(), name="disk.raw"):
        """An ext4 volume with the folder's files, some of them deleted."""
        self.shell("mke2fs", "-q", "-t", "ext4", "-b", PAGE, "-d", folder, name, "12M")
        for file in deleted:
            self.shell("debugfs", "-w", "-R", "rm " + file, name)
        return name

    def itunes_backup(self, folder, name):
        """A backup of the folder's files, as those of HomeDomain's Library."""
        manifest = self.connect(
            name + "/Manifest.db",
            "CREATE TABLE Files(fileID TEXT PRIMARY KEY, domain, relativePath, flags, file)",
        )
        for file in os.listdir(self.path(folder)):
            key = hashlib.sha1(b"HomeDomain-Library/" + file.encode()).hexdigest()
            manifest.execute(
                "INSERT INTO Files VALUES(?, 'HomeDomain', ?, 1, NULL)", (key, "Library/" + file)
            )
            self.copy(f"{folder}/{file}", f"{name}/{key[:2]}/{key}")

    def carve(self, *arguments, status=0, exports="jsonl", stdin=""):
        self.runs += 1
        out = self.path("out%d" % self.runs)
        process = subprocess.run(
            [self.tool, "--export", exports, *arguments, out],
            cwd=self.folder,
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
        )
        self.assertEqual(process.returncode, status, process.stderr)
        return Results(process, out)


def main():
    Workbench.tool = os.path.abspath(sys.argv.pop(1))
    unittest.main(module="__main__")
