"""A row that survives is given, and no value that was never written."""
from workbench import PAGE, Workbench, labels, main, read, write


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


class LaterCells(Salvage):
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
