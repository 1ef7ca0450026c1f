"""Laws that need no answer key, on random schemas, histories and damage.

SQLCARVE_HISTORIES sets how many are tried for each, or which, as in 100-200.
"""
import collections
import csv
import glob
import os
import random
import re
import shutil
import sqlite3

from workbench import Workbench, labels, main, read, write

SEEDS = range(*map(int, os.environ.get("SQLCARVE_HISTORIES", "12").split("-")))
IDS = ("id INTEGER PRIMARY KEY", "id INTEGER PRIMARY KEY AUTOINCREMENT", "id INTEGER")
KINDS = ("guid", "time", "time", "text", "word", "count", "flag", "real", "blob")


class Application:
    """One user's database. The seed of its design gives the schema and the rows that it ships."""

    def __init__(self, bench, name, design_seed, journal_mode=None):
        self.bench, self.name, self.random = bench, name, bench.random
        design = random.Random(design_seed)
        self.db = bench.connect(
            "work/" + name,
            "PRAGMA page_size=%d" % design.choice((1024, 4096)),
            "PRAGMA auto_vacuum=%d" % design.choice((0, 0, 1)),
            "PRAGMA journal_mode=" + (journal_mode or design.choice(("WAL", "DELETE", "PERSIST"))),
            "PRAGMA cache_size=%d" % design.choice((5, 500)),
            "CREATE TABLE shipped(code INTEGER PRIMARY KEY, meaning TEXT)",
        )
        self.db.execute(
            "INSERT INTO shipped VALUES"
            + ",".join(
                "(%d, 'meaning of the code %x')" % (n, design.getrandbits(99)) for n in range(60)
            )
        )
        self.tables = {}
        for number in range(design.randint(1, 3)):
            table = "t%d_%d" % (design_seed, number)
            # Each row keeps its label, and two values more, through every edit.
            kinds = ["label", "time", "guid"] + design.choices(KINDS, k=design.randint(1, 8))
            columns = ["%s%d" % (kind, n) for n, kind in enumerate(kinds)]
            self.tables[table] = columns
            terms = [design.choice(IDS)] + design.sample(columns, len(columns))
            key = design.random()
            if key < 0.2:
                terms = columns + ["PRIMARY KEY(guid2)"]
            elif key < 0.5:
                terms.append("UNIQUE(guid2)")
            self.db.execute(
                f"CREATE TABLE {table}({', '.join(terms)})" + " WITHOUT ROWID" * (key < 0.2)
            )
            if design.random() < 0.5:
                self.db.execute(f"CREATE INDEX by_time_{table} ON {table}(time1)")
            self.insert(table, 80)

    def value(self, column):
        chance = self.random
        return {
            "label": lambda: self.bench.text(2),
            "guid": lambda: "%032x" % chance.getrandbits(128),
            "time": self.bench.now,
            "text": lambda: self.bench.text(chance.choice((3, 12, 200)))[15:],
            "word": lambda: chance.choice(("inbox", "sent", "draft", None)),
            "count": lambda: chance.randrange(50),
            "flag": lambda: chance.randrange(2),
            "real": chance.random,
            "blob": lambda: chance.randbytes(chance.choice((8, 60))),
        }[column.rstrip("0123456789")]()

    def some(self, table, most):
        rows = [label for label, in self.db.execute(f"SELECT label0 FROM {table}")]
        return self.random.sample(rows, self.random.randint(1, most))

    def insert(self, table, count=0):
        columns = self.tables[table]
        self.db.execute("SAVEPOINT inserting")
        for _ in range(count or self.random.randint(1, 40)):
            self.db.execute(
                f"INSERT INTO {table}({','.join(columns)}) VALUES({','.join('?' * len(columns))})",
                [self.value(column) for column in columns],
            )
        self.db.execute("RELEASE inserting")

    def update(self, table):
        edited = self.tables[table][3:]
        edited = self.random.sample(edited, self.random.randint(1, min(3, len(edited))))
        for label in self.some(table, 12):
            self.db.execute(
                f"UPDATE {table} SET {','.join(c + '=?' for c in edited)} WHERE label0 = ?",
                [self.value(column) for column in edited] + [label],
            )

    def delete(self, table):
        for label in self.some(table, 6):
            self.db.execute(f"DELETE FROM {table} WHERE label0 = ?", [label])

    def roll_back(self, table):
        self.db.execute("BEGIN")
        self.update(table), self.insert(table, 60)
        self.db.execute("ROLLBACK")

    def add_column(self, table):
        self.db.execute(f"ALTER TABLE {table} ADD COLUMN added{self.bench.now()} DEFAULT 0")

    def rebuild(self, table):
        columns = self.random.sample(self.tables[table], len(self.tables[table]))
        self.db.executescript(
            f"""CREATE TABLE next AS SELECT {','.join(columns)} FROM {table};
            DROP TABLE {table}; ALTER TABLE next RENAME TO {table}"""
        )

    def vacuum(self, _table):
        self.db.execute("VACUUM")

    def back_up(self, _table):
        self.db.execute("PRAGMA wal_checkpoint(PASSIVE)")
        self.bench.shell("cp", "work/" + self.name, self.bench.path(self.name + ".bak"))

    def live(self, steps):
        """Does some of the steps, each given with its weight, and leaves the files."""
        for step in self.random.choices(list(steps), list(steps.values()), k=25):
            getattr(self, step)(self.random.choice(list(self.tables)))
        for path in glob.glob(self.bench.path("work/" + self.name) + "*"):
            if not path.endswith("-shm"):
                shutil.copy(path, os.path.dirname(self.bench.path(self.name)))
        self.db.close()


EVERYDAY = {"insert": 6, "update": 6, "delete": 4, "back_up": 1}


class Laws(Workbench):
    def begin(self, seed):
        self.random = random.Random(seed)
        self.shell("rm", "-rf", "work", "case", "others")

    def test_where_nothing_is_deleted_no_row_is_called_so(self):
        steps = dict(EVERYDAY, delete=0, roll_back=2, add_column=1, rebuild=0.5, vacuum=1)
        changed = 0
        for seed in SEEDS:
            self.begin(seed)
            Application(self, "case/a.db", seed).live(steps)
            records = [r for r in self.carve("case").records if r["table"] != "sqlite_master"]
            changed += sum(r["fate"] == "changed" for r in records)
            accused = [
                r
                for r in records
                if r["fate"] == "deleted"
                and r["fate_reason"] != "absent_or_rolled_back"
                and r["table"] != "sqlite_sequence"
            ]
            with self.subTest(seed=seed):
                self.assertEqual(len(accused), 0, "%.900s" % accused)
        self.assertGreater(changed, 10 * len(SEEDS))

    def told_of(self, results, folder):
        """The fate of each record in the folder's files, and the database that it is under."""
        paths = {file["id"]: file["path"] for file in results.files}
        names = {n: os.path.basename(p) for n, p in paths.items() if f"/{folder}/" in p}
        return {
            (names[r["file"]], r["offset"]): (r["fate"], names.get(r["database"]))
            for r in results.records
            if r["file"] in names
        }

    def test_unrelated_evidence_changes_no_fate(self):
        fates = collections.Counter()
        for seed in SEEDS:
            self.begin(seed)
            Application(self, "case/ann/data/a.db", seed).live(EVERYDAY)
            alone = self.carve("case", exports="jsonl,sqlite")
            Application(self, "others/bob/data/a.db", seed).live(EVERYDAY)
            Application(self, "others/mail/b.db", seed + 1000).live(EVERYDAY)
            Application(self, "others/lost/a.db", seed, "WAL").live(dict(EVERYDAY, back_up=0))
            os.remove(self.path("others/lost/a.db"))
            shutil.move(alone.folder, self.path("others/results"))
            expected = self.told_of(alone, "ann")
            fates.update(fate for fate, _ in expected.values())
            with self.subTest(seed=seed):
                self.assertEqual(self.told_of(self.carve("others", "case"), "ann"), expected)
                self.assertEqual(self.told_of(self.carve("case", "others"), "ann"), expected)
                shutil.move(self.path("others"), self.path("case/" + self.random.choice("0z")))
                self.assertEqual(self.told_of(self.carve("case"), "ann"), expected)
        self.assertGreater(min(fates["deleted"], fates["changed"]), len(SEEDS))

    def test_a_zeroed_sector_makes_no_fate_wrong(self):
        live, gone = self.notes("whole.db")
        whole = read(self.path("whole.db"))
        for offset in range(4096, len(whole), 512):
            write(self.path("a.db"), whole[:offset] + bytes(512) + whole[offset + 512 :])
            results = self.carve("a.db")
            with self.subTest(offset=offset):
                self.assertLessEqual(set(results.fates(live)), {"present", "unknown"})
                self.assertLessEqual(set(results.fates(gone)), {"deleted", "unknown"})

    def test_a_deleted_row_counts_once(self):
        counted = 0
        for seed in SEEDS:
            self.begin(seed)
            Application(self, "case/a.db", seed).live(dict(EVERYDAY, update=12))
            results = self.carve("case", exports="jsonl,sqlite,csv")
            deleted = [r for r in results.records if r["fate"] == "deleted"]
            deleted = [r for r in deleted if not str(r["table"]).startswith("sqlite_")]
            numbers = {(r["family"], r["deleted_row"]) for r in deleted}
            pairs = {(row, r["deleted_row"]) for r in deleted for row in labels(r["values"])}
            counted += len(pairs)
            with self.subTest(seed=seed):
                for side in (0, 1):
                    counts = collections.Counter(pair[side] for pair in pairs)
                    self.assertEqual([p for p in sorted(pairs) if counts[p[side]] > 1], [])
                said = re.search(r"Deleted rows: +(\d+)", results.said)
                self.assertEqual(int(said[1]), len(numbers))
                listed = sum(database["fates"]["deleted"] for database in results.databases)
                self.assertEqual(listed, len(numbers))
                self.assertEqual(self.numbers_in_copies(results), numbers)
                self.assertEqual(self.numbers_in_csv(results), numbers)
        self.assertGreater(counted, len(SEEDS))

    @staticmethod
    def sheets_of(results):
        for database in results.databases:
            for sheet in database["sheets"]:
                if not sheet["internal"] and not sheet["holds_remnants"]:
                    yield database, sheet

    def numbers_in_copies(self, results):
        numbers = set()
        for database, sheet in self.sheets_of(results):
            copy = sqlite3.connect(os.path.join(results.folder, database["copy"]["path"]))
            numbers.update(
                copy.execute(
                    f"""SELECT carve_family, carve_deleted_row FROM "{sheet['name']}"
                    WHERE carve_fate = 'deleted'"""
                )
            )
            copy.close()
        return numbers

    def numbers_in_csv(self, results):
        return {
            (int(row["carve_family"]), int(row["carve_deleted_row"]))
            for _, sheet in self.sheets_of(results)
            for row in csv.DictReader(
                read(os.path.join(results.folder, sheet["csv"]))
                .decode("utf-8-sig")
                .replace("\0", "")
                .splitlines(keepends=True)
            )
            if row["carve_fate"] == "deleted"
        }


if __name__ == "__main__":
    main()
