"""A row that survives is given, and no value that was never written."""
from workbench import NOTE, PAGE, Workbench, labels, main, read, write


def agrees(given, written):
    if not isinstance(given, dict):
        return given == written
    return str(written).startswith(given.get("prefix", "")) and written in given.get(
        "candidates", [written]
    )


class Salvage(Workbench):
    def old_rows(self, name):
        return [r for r in self.carve(name).records if r["status"] != "live" and r["table"] == "t"]

    def never_written(self, records, rows):
        self.assertTrue(records)
        return [
            record["values"]
            for record in records
            if not any(all(map(agrees, record["values"], row)) for row in rows)
        ]

    def letters(self, count):
        return "".join(self.random.choices("aeioustrnldm", k=count))


class EmptiedTables(Salvage):
    def expect_all_back(self, columns, make):
        for order in ("up", "down", "mixed"):
            db = self.connect(order, f"CREATE TABLE t(id INTEGER PRIMARY KEY, {columns})")
            rows = [(number, *make()) for number in range(1, 16)]
            db.executemany("INSERT INTO t VALUES(%s)" % ",".join("?" * len(rows[0])), rows)
            doomed = {"up": rows, "down": rows[::-1], "mixed": self.random.sample(rows, 15)}[order]
            for row in doomed:
                self.remove(db, [row], "t")
            self.assertCountEqual(
                [tuple(r["values"][1:]) for r in self.old_rows(order)], [r[1:] for r in rows], order
            )

    def test_short_rows(self):
        self.expect_all_back(
            "tag TEXT, at INTEGER, body TEXT", lambda: (self.letters(8), self.now(), self.text(3))
        )

    def test_text_in_a_column_that_is_declared_integer(self):
        self.expect_all_back(
            "at INTEGER, body TEXT, sorting INTEGER",
            lambda: (self.now(), self.text(4), self.letters(14)),
        )

    def test_fields_joined_by_separators(self):
        self.expect_all_back(
            "at INTEGER, fields TEXT",
            lambda: (self.now(), "\x1f".join([self.text(9), self.letters(5), self.letters(7)])),
        )

    def test_rows_from_before_a_column_was_added(self):
        db = self.connect("a.db", "CREATE TABLE t(id INTEGER PRIMARY KEY, body TEXT)")
        rows = [(number, self.text(3)) for number in range(1, 16)]
        db.executemany("INSERT INTO t VALUES(?, ?)", rows)
        db.execute("ALTER TABLE t ADD COLUMN seen INTEGER")
        self.remove(db, rows, "t")
        self.assertEqual(labels(self.old_rows("a.db")), labels(rows))

    def test_a_lost_first_type_does_not_shift_the_values(self):
        """With no rowid alias, the freeblock header takes the type of a value that has bytes."""
        makers = {
            "REAL": lambda: [self.random.uniform(1, 90) for _ in range(3)],
            "INTEGER": lambda: [self.random.randint(256, 2000), self.now(), 40],
        }
        for kind, make in makers.items():
            records, written = [], []
            for number in range(12):
                name = f"{kind}{number}"
                db = self.connect(name, f"CREATE TABLE t(a {kind}, b {kind}, c {kind})")
                rows = [make() for _ in range(8)]
                db.executemany("INSERT INTO t VALUES(?, ?, ?)", rows)
                for rowid in self.random.sample(range(1, 9), 8):
                    db.execute("DELETE FROM t WHERE rowid = ?", (rowid,))
                records += self.old_rows(name)
                written += rows
            self.assertEqual(self.never_written(records, written), [])
            self.assertGreater(len(records), len(written) / 2)


class Tables(Workbench):
    def rows_after(self, *statements):
        db = self.connect("a.db", "CREATE TABLE other(a)", "CREATE TABLE dropped(a)", NOTE)
        db.execute("DROP TABLE dropped")
        rows = self.add(db, 400)[100:300]
        for statement in statements:
            db.execute(statement)
        records = self.carve("a.db").of(rows)
        self.assertEqual(labels(records), labels(rows))
        return {(r["table"], *r.get("candidates", ())) for r in records}

    def test_a_table_that_was_made_later_is_only_a_candidate_for_free_pages(self):
        found = self.rows_after("DROP TABLE note", NOTE.replace("note", "draft"))
        self.assertEqual(found, {(None, "draft")})

    def test_a_table_that_was_cleared_keeps_its_free_pages(self):
        self.assertEqual(self.rows_after("DELETE FROM note"), {("note",)})

    def test_a_table_that_is_both_recovered_and_borrowed_is_one_table(self):
        self.connect("case/a.db", NOTE)
        db = self.connect("work.db", "PRAGMA journal_mode=PERSIST", NOTE)
        row = self.add(db, 200)[100]
        db.executescript(f"BEGIN; DELETE FROM note WHERE id = {row[0]}; CREATE TABLE b(a); COMMIT")
        self.copy("work.db-journal", "case/b.db-journal")
        self.assertEqual([r["table"] for r in self.carve("case").of(row)], ["note"])


class LaterCells(Salvage):
    def test_plain_text_is_trusted_up_to_the_last_byte_before_a_later_row(self):
        db = self.connect("a.db", "CREATE TABLE t(id INTEGER PRIMARY KEY, at INTEGER, body TEXT)")
        rows = [(number, self.now(), self.letters(100)) for number in range(20000, 20020)]
        db.executemany("INSERT INTO t VALUES(?, ?, ?)", rows)
        db.execute("DELETE FROM t WHERE id = 20010")
        db.execute("INSERT INTO t VALUES(NULL, ?, ?)", (self.now(), self.letters(48)))
        # The new cell has 12 bytes besides its text.
        (record,) = self.old_rows("a.db")
        self.assertEqual(record["values"][2]["prefix"], rows[10][2][: 100 - 48 - 12 - 1])

    def tiny_rows_after(self, last, *changes):
        """Each change is a rowid to delete, or a rowid and the values to insert."""
        db = self.connect("a.db", "CREATE TABLE t(a INTEGER, b INTEGER)")
        rows = [(2 + n % 13, 2 + n, None if n < 20 else last(n)) for n in range(60)]
        for rowid, row in enumerate(rows[:20], 200):
            db.execute("INSERT INTO t(rowid, a, b) VALUES(?, ?, ?)", (rowid, *row[:2]))
        db.execute("ALTER TABLE t ADD COLUMN c INTEGER")
        db.executemany("INSERT INTO t VALUES(?, ?, ?)", rows[20:])
        for change in (*changes, 250):
            if isinstance(change, int):
                db.execute("DELETE FROM t WHERE rowid = ?", (change,))
            else:
                db.execute("INSERT INTO t(rowid, a, b, c) VALUES(?, ?, ?, ?)", change)
                rows.append(change[1:])
        return self.never_written(self.old_rows("a.db"), rows)

    def test_a_tiny_row_does_not_end_with_the_size_of_a_later_one(self):
        changes = (235, 234, (300, 5, 500, 5), 300, (301, 5, 50, 5))
        self.assertEqual(self.tiny_rows_after(lambda n: 2 + n % 11, *changes), [])

    def test_two_later_rows_do_not_vouch_for_the_room_between_them(self):
        changes = (236, (2000, 5, 50, 1), 235, 234, (1000, 5, 50, 5))
        self.assertEqual(self.tiny_rows_after(lambda n: 1 if 33 < n < 37 else None, *changes), [])

    def test_a_length_is_not_taken_from_a_freeblock_that_a_later_row_has_shortened(self):
        db = self.connect("a.db", "CREATE TABLE t(name TEXT, value TEXT)")
        rows = [(self.letters(self.random.randint(10, 25)), self.letters(9 + n)) for n in range(45)]
        db.executemany("INSERT INTO t VALUES(?, ?)", rows)
        for rowid in range(8, 40, 4):
            db.execute("DELETE FROM t WHERE rowid IN (?, ?)", (rowid, rowid + 1))
            rows.append((rows[rowid - 1][0] + "xyz", rows[rowid - 1][1]))
            db.execute("INSERT INTO t VALUES(?, ?)", rows[-1])
        db.execute("DELETE FROM t WHERE rowid = 4")
        records = self.old_rows("a.db")
        self.assertEqual(self.never_written(records, rows), [])
        self.assertIn(list(rows[3]), [record["values"] for record in records])

    def test_what_is_left_of_a_later_cell_is_no_part_of_a_value(self):
        """Each row is rewritten twice, the second time a byte or three shorter."""
        db = self.connect("a.db", "CREATE TABLE t(id INTEGER PRIMARY KEY, at INTEGER, body TEXT)")
        rows = [(number, self.now(), self.letters(100)) for number in range(40, 120)]
        db.executemany("INSERT INTO t VALUES(?, ?, ?)", rows)
        for number in range(42, 118, 2):
            size = self.random.randint(30, 95)
            for length in (size, size - self.random.randint(1, 3)):
                rows.append((number, self.now(), self.letters(length)))
                db.execute("UPDATE t SET at = ?, body = ? WHERE id = ?", (*rows[-1][1:], number))
        self.assertEqual(self.never_written(self.old_rows("a.db"), rows), [])

    def test_an_index_entry_of_the_row_that_replaced_it_lends_no_rowid(self):
        db = self.connect("a.db", "CREATE TABLE t(id INTEGER PRIMARY KEY, name UNIQUE, body)")
        rows = [(number, self.text(1), self.letters(30)) for number in range(200, 900)]
        db.executemany("INSERT INTO t VALUES(?, ?, ?)", rows)
        for number, (_, name, _) in enumerate(rows[50:600:50], 1000):
            rows.append((number, name, self.letters(30)))
            db.execute("REPLACE INTO t VALUES(?, ?, ?)", rows[-1])
        for number, name, _ in rows[700:]:
            db.execute("DELETE FROM t WHERE id = ?", (number,))
            rows.append((number + 100, self.letters(len(name)), self.letters(30)))
            db.execute("INSERT INTO t VALUES(?, ?, ?)", rows[-1])
        self.assertEqual(self.never_written(self.old_rows("a.db"), rows), [])


class CarvedPages(Workbench):
    def among_other_data(self, content):
        noise = self.random.randbytes
        write(self.path("free.raw"), noise(16 * PAGE) + content + noise(16 * PAGE))
        return self.carve("free.raw")

    def test_free_pages_between_proven_ones_are_proven(self):
        db = self.connect("a.db", "CREATE TABLE note(id INTEGER PRIMARY KEY, a, at, body)")
        gone = self.remove(db, self.add(db, 900)[300:600])
        results = self.among_other_data(read(self.path("a.db")))
        self.assertEqual(results.files[0]["unproven_pages"], [])
        self.assertEqual(list(results.fates(gone)), ["deleted"])

    def leaf_without_header(self, rows):
        db = self.connect("a.db", "CREATE TABLE note(id INTEGER PRIMARY KEY, a, at, body)")
        db.executemany("INSERT INTO note VALUES(NULL, 'someone', 1700000000, ?)", zip(rows))
        return self.random.randbytes(512) + read(self.path("a.db"))[PAGE + 512 : 2 * PAGE]

    def test_a_lone_page_with_one_row_is_named(self):
        results = self.among_other_data(self.leaf_without_header([self.text()]))
        self.assertRegex(results.said, r"page without its header.*: 1; they end at byte 69632\b")

    def test_a_lone_page_whose_last_row_overflows_is_read(self):
        rows = [self.text(9).ljust(PAGE + 300, "x")] + [self.text() for _ in range(9)]
        results = self.among_other_data(self.leaf_without_header(rows))
        self.assertLessEqual(labels(rows[1:]), labels(results.records))


if __name__ == "__main__":
    main()
