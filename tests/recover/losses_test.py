"""Bytes that survive are given back, and no value is invented.

SQLCARVE_ROWS sets the size of the large table.
"""
import hashlib
import os
import plistlib
import struct

from workbench import LABEL, NOTE, PAGE, Workbench, labels, main, read, write


def sha256(data):
    return hashlib.sha256(data).hexdigest()


class Rows(Workbench):
    def values_of(self, results, rows):
        return sorted(
            tuple(r["values"][1 : len(rows[0])]) for r in results.of(rows) if r["table"] == "note"
        )

    def test_every_deleted_row_of_a_large_table_whose_label_survives(self):
        db = self.connect("a.db", "CREATE TABLE note(id INTEGER PRIMARY KEY, body TEXT)", "BEGIN")
        count = int(os.environ.get("SQLCARVE_ROWS", "30000"))
        # They begin alike and are equally long, as URLs are.
        rows = [
            (2 * n, ("https://example.org/" + self.text(16)).ljust(120, "x")[:120])
            for n in range(9000, 9000 + count)
        ]
        db.executemany("INSERT INTO note VALUES(?, ?)", rows)
        gone = self.remove(db, self.random.sample(rows, count // 100))
        db.executemany(
            "INSERT INTO note VALUES(?, ?)", [(row[0] + 1, self.text(1)) for row in gone[::2]]
        )
        db.execute("COMMIT")
        left = labels(gone) & set(LABEL.findall(read(self.path("a.db")).decode("latin-1")))
        results = self.carve("--deleted-only", "a.db")
        self.assertGreater(len(left), len(gone) * 0.9)
        self.assertEqual(left - labels(results.records, results.remnants), set())

    def test_a_deleted_picture_is_a_file_with_a_marked_hole(self):
        picture = b"\x89PNG\r\n\x1a\n" + self.random.randbytes(40000)
        db = self.connect(
            "a.db", "CREATE TABLE note(id INTEGER PRIMARY KEY, title TEXT, picture BLOB)"
        )
        db.executemany(
            "INSERT INTO note VALUES(?, ?, ?)",
            [(n, self.text(2), picture if n == 4 else picture[:90]) for n in range(1, 8)],
        )
        self.remove(db, [(4,)])
        results = self.carve("a.db")
        file = max(results.files[1:], key=lambda blob: blob["size"])
        given = read(os.path.join(results.folder, file["path"]))
        [(_, _, before), (holder, _, lost), *_] = file["pieces"]
        self.assertEqual((file["status"], holder), ("partial", None))
        self.assertEqual(given, picture[:before] + bytes(lost) + picture[before + lost :])
        self.assertLess(lost, 64)

    def test_a_cut_value_that_differs_from_a_live_one_only_after_a_long_start(self):
        db = self.connect("a.db", NOTE, "BEGIN")
        start = "https://example.org/" + "long/" * 30
        rows = [(2 * n, "me", 7, (start + self.text(30))[:300]) for n in range(100, 400)]
        db.executemany("INSERT INTO note VALUES(?, ?, ?, ?)", rows)
        gone = self.remove(db, rows[5::12])
        db.executemany(
            "INSERT INTO note VALUES(?, 'me', 7, 'short')", [(row[0] + 1,) for row in gone]
        )
        db.execute("COMMIT")
        results = self.carve("--deleted-only", "a.db")
        left = labels(gone) & set(LABEL.findall(read(self.path("a.db")).decode("latin-1")))
        self.assertGreater(len(left), 15)
        self.assertEqual(labels(results.records), left)

    def test_a_long_value_that_is_all_of_its_row(self):
        picture = b"\x89PNG\r\n\x1a\n" + self.random.randbytes(30000) + bytes(99)
        document = " ".join(self.text() for _ in range(400))
        for kind, value in (("BLOB", picture), ("TEXT", document)):
            db = self.connect(kind, f"CREATE TABLE note(id INTEGER PRIMARY KEY, body {kind})")
            for number in range(1, 6):
                db.execute(
                    "INSERT INTO note VALUES(NULL, ?)", [value[: None if number == 3 else 9]]
                )
            self.remove(db, [(3,)])
        self.assertIn(
            (len(picture), "partial"), [(f["size"], f["status"]) for f in self.carve("BLOB").files]
        )
        results = self.carve("TEXT")
        self.assertLessEqual(len(labels(document) - labels(results.records, results.remnants)), 3)

    def test_deleted_blobs_of_another_kind_than_the_live_ones(self):
        def png(size):
            start = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x20\0\0\0\x20"
            return start + self.random.randbytes(size) + b"\0\0\0\0IEND\xaeB`\x82"

        def padded(size):
            return self.random.randbytes(size) + bytes(20)

        def plist(size):
            return plistlib.dumps({"key": self.random.randbytes(size)}, fmt=plistlib.FMT_BINARY)

        for live_size in (16, 200):
            db = self.connect(
                name := "%d.db" % live_size,
                "CREATE TABLE note(id INTEGER PRIMARY KEY, title TEXT, data BLOB)",
            )
            rows = [(n, self.text(1), self.random.randbytes(live_size)) for n in range(1, 600)]
            gone = [(n, self.text(1), (png, padded, plist)[n % 3](140)) for n in range(20, 580, 41)]
            for row in gone:
                rows[row[0] - 1] = row
            db.executemany("INSERT INTO note VALUES(?, ?, ?)", rows)
            self.remove(db, gone)
            given = [r["values"][2] for r in self.carve(name).of(gone)]
            self.assertCountEqual(
                [v.get("sha256") or sha256(bytes.fromhex(v.get("hex", ""))) for v in given],
                [sha256(row[2]) for row in gone],
            )

    def test_old_cell_pointers_are_not_the_end_of_a_row(self):
        db = self.connect("a.db", "CREATE TABLE note(title TEXT, sent INTEGER, flags INTEGER)")
        rows = [(self.text(1), self.now(), 0x30000000 + n) for n in range(30)]
        db.executemany("INSERT INTO note VALUES(?, ?, ?)", rows)
        db.execute("DELETE FROM note WHERE rowid = 30")
        data = read(self.path("a.db"))
        # Its cell is moved up the gap, and the pointers take its last two bytes.
        cell = data[data.index(rows[-1][0].encode()) - 6 :][: 14 + len(rows[-1][0])]
        cell = bytes([len(cell) - 2, 30, 4, 13 + 2 * len(rows[-1][0])]) + cell[4:]
        write(self.path("a.db"), bytes(len(cell)), data.index(rows[-1][0].encode()) - 6)
        write(self.path("a.db"), cell[:-2] + b"\x01\x4c" * 9, PAGE + 400 - len(cell))
        [record] = self.carve("a.db").of(rows[-1])
        self.assertEqual((record["values"][0], record["values"][2]), (rows[-1][0], {"lost": True}))

    def test_a_borrowed_order_of_columns_is_a_guess_unless_the_values_confirm_it(self):
        for name, columns in (("a.db", "recipient, sender"), ("b.db", "sender, recipient")):
            db = self.connect(
                "case/" + name,
                "CREATE TABLE call(%s TEXT, made INTEGER, body TEXT)"
                % columns.replace(",", " TEXT,"),
                NOTE,
            )
            numbers = ["+1555%07d" % self.random.randrange(10**7) for _ in range(400)]
            db.executemany(
                "INSERT INTO call VALUES(?, ?, ?, ?)",
                [(numbers.pop(), numbers.pop(), self.now(), self.text()) for _ in range(200)],
            )
            self.add(db, 200)
        write(self.path("case/a.db"), bytes(PAGE), 0)
        results = self.carve("case")
        self.assertEqual(
            {
                (r["table"], r.get("column_order_guessed", False))
                for r in results.records
                if r.get("table_origin") == "borrowed"
            },
            {("call", True), ("note", False)},
        )
        self.assertIn('its columns "sender", "recipient" is a guess', results.said)

    def test_a_definition_that_only_a_journal_has_is_lent(self):
        db = self.connect("work.db", "PRAGMA journal_mode=PERSIST", NOTE)
        rows = self.add(db, 300)
        db.execute("PRAGMA user_version=2")
        self.copy("work.db-journal", "case/old-journal")
        write(self.path("case/rest"), bytes(3 * PAGE) + read(self.path("work.db"))[3 * PAGE :])
        self.assertEqual({r["table"] for r in self.carve("case").of(rows)}, {"note"})

    def test_flags_in_a_byte_from_schema_format_1(self):
        self.connect("a.db", NOTE.replace("written", "seen")).close()
        write(self.path("a.db"), struct.pack(">I", 1), 44)
        db = self.connect("a.db")
        rows = [(n, "author%d" % n, n % 2, self.text(3)) for n in range(300, 600)]
        db.executemany("INSERT INTO note VALUES(?, ?, ?, ?)", rows)
        db.execute("VACUUM")
        gone = self.remove(db, rows[3::9])
        self.assertEqual(self.values_of(self.carve("a.db"), gone), sorted(row[1:] for row in gone))

    def test_sql_that_is_newer_than_our_sqlite(self):
        for written, newer in (
            (b"DEFAULT 10000", b"DEFAULT 1_000"),
            (b"(1 + 2 + 345)", b"(1 NEW WORDS)"),
        ):
            db = self.connect(
                name := "%d.db" % self.now(),
                NOTE.replace(
                    "written INTEGER", "written INTEGER DEFAULT 10000 CHECK (1 + 2 + 345)"
                ),
            )
            gone = self.remove(db, self.add(db, 300)[135::10])
            write(self.path(name), read(self.path(name)).replace(written, newer))
            self.assertEqual(
                self.values_of(self.carve(name), gone), sorted(row[1:] for row in gone)
            )

    def test_rows_that_are_wider_than_their_schema(self):
        for change in (
            "PRAGMA writable_schema=ON; UPDATE sqlite_master SET sql = '%s'" % NOTE,
            "ALTER TABLE note DROP COLUMN extra",
        ):
            db = self.connect(
                name := "%d.db" % self.now(), NOTE.replace("body TEXT", "body TEXT, extra TEXT")
            )
            rows = [(n, "author%d" % n, self.now(), self.text(), "spare") for n in range(1, 400)]
            db.executemany("INSERT INTO note VALUES(?, ?, ?, ?, ?)", rows)
            gone = self.remove(db, rows[19::20] + rows[100:250])
            db.executescript(change)
            left = {row for row in gone if (row[3] + row[4]).encode() in read(self.path(name))}
            given = {
                tuple(r["values"][1:])
                for r in self.carve(name).of(list(left))
                if r["status"] == "recovered"
            }
            self.assertEqual(given - {row[1:] for row in left}, set())
            self.assertGreater(len(given), len(left) * 0.8)

    def test_rows_that_only_an_index_still_has(self):
        db = self.connect("a.db", NOTE, "CREATE INDEX by_body ON note(body)")
        self.add(db, 12)
        before = read(self.path("a.db"))[PAGE : 2 * PAGE]
        later = self.add(db, 5)
        write(self.path("a.db"), before, PAGE)
        results = self.carve("a.db")
        self.assertEqual(results.fates(later), {"unknown": 5})
        self.assertIn("17 entries and its table 12 rows", results.said)

    def test_rows_that_only_an_index_has_where_the_counts_do_not_show_it(self):
        keyed = NOTE.replace("INTEGER PRIMARY KEY", "TEXT PRIMARY KEY") + " WITHOUT ROWID"
        for name, table, where, removed in (
            ("partial", NOTE, "WHERE written > 8", 0),
            ("as many deleted", NOTE, "", 3),
            ("keyed", keyed, "WHERE written > 8", 0),
        ):
            db = self.connect(name, table, "CREATE INDEX by_body ON note(body) " + where)
            rows = [(number, "author", number, self.text()) for number in range(1, 16)]
            db.executemany("INSERT INTO note VALUES(?, ?, ?, ?)", rows[:12])
            before = read(self.path(name))[PAGE : 2 * PAGE]
            db.executemany("INSERT INTO note VALUES(?, ?, ?, ?)", rows[12:])
            db.execute("DELETE FROM note WHERE written <= ?", (removed,))
            self.assertNotIn("disagree", self.carve(name).said)
            write(self.path(name), before, PAGE)
            results = self.carve(name)
            self.assertEqual(results.fates(rows[12:]), {"unknown": 3}, name)
            self.assertEqual(results.fates(rows[removed:12]), {"present": 12 - removed}, name)
            self.assertIn("Entries that have no row: 3", results.said)

    def test_binary_values_give_no_foreign_text_and_real_text_comes_back(self):
        db = self.connect("a.db", "CREATE TABLE note(id INTEGER PRIMARY KEY, state BLOB)")
        for number in range(1, 30):
            lists = {
                self.text(1): [self.random.getrandbits(15) for _ in range(80)] for _ in range(20)
            }
            db.execute(
                "INSERT INTO note VALUES(?, ?)",
                (number, plistlib.dumps(lists, fmt=plistlib.FMT_BINARY)),
            )
        db.execute("UPDATE note SET state = randomblob(20) WHERE id % 2")
        real = [
            "我们今天晚上在老地方见面好不好请不要告诉别人",
            "Позвони мне сегодня вечером после работы",
            "سأراك غدا في المحطة عند الصباح",
            "내일 아침에 역에서 만나요 아무에게도 말하지 마세요",
        ]
        encoded = [text.encode(encoding) for text in real for encoding in ("utf-8", "utf-16-le")]
        write(self.path("a.db"), b"\0\0\0\0".join(encoded), 800)
        foreign = [
            r["text"]
            for r in self.carve("a.db").remnants
            if sum(ord(c) > 255 for c in r["text"]) > len(r["text"]) / 2
        ]
        self.assertEqual(set(foreign), set(real))

    def test_a_default_that_casts_text_depends_on_the_encoding(self):
        db = self.connect(
            "a.db",
            "PRAGMA encoding='UTF-16be'",
            "CREATE TABLE t(a)",
            "INSERT INTO t VALUES(1)",
            "ALTER TABLE t ADD COLUMN b DEFAULT (CAST('ab' AS BLOB))",
        )
        [record] = [r for r in self.carve("a.db").records if r["table"] == "t"]
        self.assertEqual(
            record["values"][1], {"hex": db.execute("SELECT b FROM t").fetchone()[0].hex()}
        )

    def test_a_hot_journal_that_gives_no_page_size(self):
        db = self.connect("work.db", NOTE, "PRAGMA synchronous=FULL", "PRAGMA cache_size=2")
        rows = self.add(db, 500)
        db.executescript("BEGIN; UPDATE note SET body = 'gone'")
        self.copy("work.db", "a.db"), self.copy("work.db-journal", "a.db-journal")
        write(self.path("a.db-journal"), bytes(4), 24)
        self.assertEqual(self.carve("a.db").fates(rows), {"present": 500})

    def test_a_hot_journal_of_a_vacuum_that_changed_the_size_of_pages(self):
        for old, new in ((1024, 4096), (8192, 512)):
            db = self.connect(name := "%d.db" % old, "PRAGMA page_size=%d" % old, NOTE)
            rows = self.add(db, 300)
            before = read(self.path(name))
            db.executescript("DELETE FROM note WHERE id > 9; PRAGMA page_size=%d; VACUUM" % new)
            pages = [before[at : at + old] for at in range(0, len(before), old)]
            journal = bytes.fromhex("d9d505f920a163d7")
            journal += struct.pack(">5I", len(pages), 7, len(pages), 512, old).ljust(504, b"\0")
            for number, page in enumerate(pages, 1):
                checksum = 7 + sum(page[old - 200 : 0 : -200])
                journal += struct.pack(">I", number) + page + struct.pack(">I", checksum)
            write(self.path(name + "-journal"), journal)
            live = [r["values"] for r in self.carve(name).of(rows) if r["status"] == "live"]
            self.assertEqual(list(map(tuple, live)), rows)
            self.assertEqual(self.connect(name).execute("SELECT * FROM note").fetchall(), rows)


if __name__ == "__main__":
    main()
