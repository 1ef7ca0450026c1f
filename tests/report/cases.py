"""Evidence for the tests of the exports, and the tool's run on it."""

import atexit
import contextlib
import functools
import json
import os
import random
import shutil
import sqlite3
import struct
import subprocess
import tempfile
import zipfile
import zlib
from pathlib import Path

SCRATCH = Path(tempfile.mkdtemp(prefix="sqlcarve-report-"))
atexit.register(shutil.rmtree, SCRATCH)

DELETED_MESSAGE = "Meet me at the old pier, and bring the ledger"
DELETED_AT = 1700000000 + 60 * 20
FILE_TIME = 1600000000
ATTACK = "</script><img src=x onerror=window.attacked=1><script>window.attacked=1</script>"
ATTACK_FILE = "<img src=x onerror=window.attacked=1>|%41&'.db"

# 2023-11-14 22:13:20 UTC in each epoch that the report knows.
TIMES = {
    "Unix seconds": 1700000000,
    "Unix milliseconds": 1700000000123,
    "Unix microseconds": 1700000000123456,
    "Unix nanoseconds": 1700000000999999999,
    "WebKit (1601, \u00b5s)": 13344473600000000,
    "Cocoa (2001, s)": 721692800.5,
    "Cocoa (2001, ns)": 721692800000000000,
    "Julian day": 2440587.5 + 1700000000 / 86400,
    "FILETIME (1601)": 133444736000000000,
}


def noise_png(side=80):
    def chunk(kind, data):
        checksum = struct.pack(">I", zlib.crc32(kind + data))
        return struct.pack(">I", len(data)) + kind + data + checksum

    noise = random.Random(1)
    pixels = b"".join(b"\0" + noise.randbytes(3 * side) for _ in range(side))
    header = struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    return (b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(pixels))
            + chunk(b"IEND", b""))


@contextlib.contextmanager
def database(path):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.executescript("PRAGMA secure_delete=OFF; PRAGMA synchronous=OFF")
        yield connection


def write_messages(path):
    with database(path) as db:
        db.executescript("""
            CREATE TABLE message(id INTEGER PRIMARY KEY, sender TEXT, body TEXT, sent INTEGER);
            CREATE TABLE photo(id INTEGER PRIMARY KEY, caption TEXT, data BLOB);
            CREATE TABLE oddity(value);
            CREATE TABLE padding(data BLOB);
            CREATE TABLE dropped(name TEXT, score REAL);
            INSERT INTO oddity VALUES (NULL), (''), (x''), (x'00ff'), (-9e999), (2.0), ('2'),
                (9223372036854775807), (CAST(x'ff41' AS TEXT)), ('=1+1'), ('''quoted'''),
                ('a,"b"' || char(13, 10, 8238) || '\u4e2d\u6587'), (zeroblob(20000));
            INSERT INTO dropped VALUES ('first of two', 1.5), ('second of two', 2.5);
            INSERT INTO padding VALUES (zeroblob(9000));""")
        db.execute(f"CREATE TABLE moment({', '.join(f'c{i}' for i in range(len(TIMES)))}, size)")
        db.execute(f"INSERT INTO moment VALUES ({'?,' * len(TIMES)} 1700000000)", [*TIMES.values()])
        db.executemany("INSERT INTO message VALUES (?, ?, ?, ?)", [
            (i, f"sender {i % 7}", DELETED_MESSAGE if i == 20 else f"A plain message, number {i}",
             1700000000 + 60 * i) for i in range(1, 121)])
        db.executemany("INSERT INTO photo VALUES (?, ?, ?)", [
            (1, "kept", b"none"), (2, "the deleted one", noise_png()), (3, "kept too", b"none")])
        # The padding goes first, so that the freelist's trunk does not overwrite the picture.
        db.executescript("""DELETE FROM padding; DELETE FROM photo WHERE id = 2;
                            DELETE FROM message WHERE id = 20; DROP TABLE dropped""")


def write_history(path):
    """A row in three versions within a WAL."""
    with database(SCRATCH / "history.db") as db:
        db.executescript("""
            PRAGMA journal_mode=WAL; PRAGMA secure_delete=ON;
            CREATE TABLE note(id INTEGER PRIMARY KEY, body TEXT);
            INSERT INTO note VALUES (1, 'untouched'), (2, 'first draft'), (3, 'also untouched');
            UPDATE note SET body = 'second draft' WHERE id = 2;
            UPDATE note SET body = 'final text' WHERE id = 2""")
        for suffix in ("", "-wal"):
            shutil.copy(f"{SCRATCH}/history.db{suffix}", f"{path}{suffix}")


def write_cut(path):
    with database(path) as db:
        db.execute("CREATE TABLE letter(title TEXT, body TEXT)")
        db.execute("INSERT INTO letter VALUES ('cut short', ?)", ["Dear Sir, " * 1500])
    os.truncate(path, 3 * 4096)


def write_attack(path):
    with database(path) as db:
        db.execute(f'CREATE TABLE "{ATTACK}"("{ATTACK}" TEXT, __proto__ TEXT)')
        db.execute(f'INSERT INTO "{ATTACK}" VALUES (?, ?)', [ATTACK, '"]]});window.attacked=1;//'])


def write_packed(path):
    """A wide table whose words are in a blob, and a full-text index with a wiped row."""
    with database(path) as db:
        db.execute("CREATE TABLE chat(id INTEGER PRIMARY KEY, kind, unused, a, b, c, sent, packed)")
        db.executemany("INSERT INTO chat VALUES (?1, 'sms', NULL, ?1, ?1, ?1, ?2, ?3)", [
            (i, 1600000000 + i, zlib.compress(f"It's packed \\ word {i} {ATTACK}".encode()))
            for i in range(1, 9)])
        db.executescript("""
            CREATE TABLE draft(id INTEGER PRIMARY KEY, code TEXT UNIQUE, body TEXT);
            INSERT INTO draft VALUES (1, 'one', 'kept'), (2, 'second-code', 'pay him ten pounds'),
                (3, 'three', 'kept too');
            UPDATE draft SET body = 'pay him nine hundred pounds' WHERE id = 2""")
        db.executescript("""PRAGMA secure_delete=ON; CREATE VIRTUAL TABLE mail USING fts5(body);
                            INSERT INTO mail VALUES ('Burn the Papers!'); DELETE FROM mail""")


def write_ext4(image, root):
    mke2fs = shutil.which("mke2fs", path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    subprocess.run([mke2fs, "-q", "-t", "ext4", "-d", root, image, "4M"], check=True,
                   capture_output=True)


class Run:
    def __init__(self, evidence, *options, status=0):
        self.evidence = evidence
        self.folder = Path(tempfile.mkdtemp(dir=SCRATCH))
        tool = subprocess.run([os.environ["SQLCARVE_TOOL"], *options, evidence, self.folder],
                              capture_output=True)
        assert tool.returncode == status, tool.stderr
        self.files = self.lines("files.jsonl")

    def lines(self, name):
        with open(self.folder / name, encoding="utf-8") as lines:
            return [json.loads(line) for line in lines]

    def file_named(self, name):
        return next(file for file in self.files if (file["name"] or file["path"]).endswith(name))


@functools.cache
def packed_case():
    write_packed(SCRATCH / "packed.db")
    return Run(SCRATCH / "packed.db")


@functools.cache
def small_case():
    """An ext4 image with each database above, and every export of it."""
    root = SCRATCH / "root"
    root.mkdir()
    write_messages(root / "messages.db")
    write_history(root / "notes.db")
    write_cut(root / "cut.db")
    write_attack(root / ATTACK_FILE)
    for path in root.iterdir():
        os.utime(path, (FILE_TIME, FILE_TIME))
    image = SCRATCH / "<b>case.img"
    write_ext4(image, root)
    return Run(image, "-e", "--export", "jsonl,sqlite,html,csv,dfxml,body")


def older_copy_case():
    """A zipped image with a database in use, and an older copy of it in the free space."""
    root = Path(tempfile.mkdtemp(dir=SCRATCH))
    write_messages(root / "sms.db")
    older = (root / "sms.db").read_bytes()
    with database(root / "sms.db") as db:
        db.executescript("PRAGMA secure_delete=ON; DELETE FROM message WHERE id = 30")
    write_ext4(SCRATCH / "phone.img", root)
    with open(SCRATCH / "phone.img", "r+b") as image:
        image.seek(3 << 20)
        image.write(older)
    with zipfile.ZipFile(SCRATCH / "phone.zip", "w") as archive:
        archive.write(SCRATCH / "phone.img", "phone.img")
    return Run(SCRATCH / "phone.zip")


def index_entry_case():
    """A wide table with a deleted row that only its index still knows."""
    path = SCRATCH / "indexed.db"
    with database(path) as db:
        db.execute("CREATE TABLE mail(id INTEGER PRIMARY KEY, body, a, b, c, d, guid TEXT UNIQUE)")
        db.executemany("INSERT INTO mail VALUES (?1, 'the words of ' || ?1, ?1, ?1, ?1, ?1, ?2)",
                       [(i, f"identifier-{i}") for i in range(10, 30)])
        db.execute("DELETE FROM mail WHERE id = 20")
    content = bytearray(path.read_bytes())
    start = content.index(b"the words of 20") - 6
    end = content.index(b"identifier-20", start) + len("identifier-20")
    content[start:end] = bytes(end - start)
    path.write_bytes(content)
    return Run(path)


def commits_case():
    """A message that a commit deleted, and a note of which only Core Data's history knows."""
    root = Path(tempfile.mkdtemp(dir=SCRATCH))
    with database(SCRATCH / "commits.db") as db:
        db.executescript(f"""
            PRAGMA journal_mode=WAL; PRAGMA secure_delete=ON;
            CREATE TABLE "{ATTACK}"(id INTEGER PRIMARY KEY AUTOINCREMENT, sent, body);
            CREATE TABLE Z_PRIMARYKEY(Z_ENT INTEGER PRIMARY KEY, Z_NAME, Z_SUPER, Z_MAX);
            CREATE TABLE ZNOTE(Z_PK INTEGER PRIMARY KEY);
            CREATE TABLE ATRANSACTION(Z_PK INTEGER PRIMARY KEY, ZTIMESTAMP);
            CREATE TABLE ACHANGE(ZCHANGETYPE, ZENTITY, ZENTITYPK, ZTRANSACTIONID);
            INSERT INTO Z_PRIMARYKEY VALUES (1, 'Note', 0, 1);
            INSERT INTO ATRANSACTION VALUES (1, 721692000.5);
            INSERT INTO ACHANGE VALUES (2, 1, 1, 1);
            PRAGMA wal_checkpoint(TRUNCATE)""")
        for i in range(1, 9):
            db.execute(f'INSERT INTO "{ATTACK}" VALUES (NULL, ?, ?)',
                       (1700000000 + 60 * i, f"the message with number {i}"))
            db.execute(f'DELETE FROM "{ATTACK}" WHERE id = 2 AND ?', [i == 6])
        for suffix in ("", "-wal"):
            shutil.copy(f"{SCRATCH}/commits.db{suffix}", root / f"commits.db{suffix}")
    return Run(root, "--export", "html,csv")


def times_case():
    """Times as text, and columns that hold none."""
    with database(SCRATCH / "times.db") as db:
        db.executescript("""
            CREATE TABLE event(phone INTEGER, expires INTEGER, "=at" TEXT, note TEXT);
            INSERT INTO event VALUES
                (1700000001, 0, '2024-02-29T12:00:00.5+01:30', 'two' || char(10) || '"lines"'),
                (1700000002, 1800000000, '1969-12-31 23:59:59', 'before 1970'),
                (1700000003, 1800000000, '2023-02-30 00:00:00', 'no such day'),
                (1700000004, -1, NULL, 'never')""")
    return Run(SCRATCH / "times.db", "--export", "csv")


def damaged_case():
    """An E01 of noise with one corrupt chunk."""
    (SCRATCH / "noise.raw").write_bytes(random.Random(2).randbytes(1 << 20))
    subprocess.run(["ewfacquire", "-u", "-q", "-t", SCRATCH / "noise", SCRATCH / "noise.raw"],
                   check=True, capture_output=True)
    with open(SCRATCH / "noise.E01", "r+b") as image:
        image.seek(500000)
        image.write(bytes(16))
    return Run(SCRATCH / "noise.E01", status=2)


def large_case(rows, databases):
    """A folder with one database of many rows among many of one row."""
    root = Path(tempfile.mkdtemp(dir=SCRATCH))
    with database(root / "large.db") as db:
        db.executescript(f"""
            CREATE TABLE message(id INTEGER PRIMARY KEY, body TEXT, sent INTEGER);
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})
            INSERT INTO message SELECT i, printf('message %d of %.150c', i, 'x'), 1700000000 + i
                FROM n;
            DELETE FROM message WHERE id = 20""")
    for number in range(databases):
        with database(root / f"small-{number}.db") as db:
            db.executescript(f"CREATE TABLE t(a); INSERT INTO t VALUES ('only in {number}.')")
    return Run(root, "--export", "html")
