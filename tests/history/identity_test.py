"""When a record is a version of a live row, and when it is deleted."""
from workbench import NOTE, PAGE, Workbench, main, read, write

WAL = "PRAGMA journal_mode=WAL"
SECURE = "PRAGMA secure_delete=ON"


class Identity(Workbench):
    def test_an_edit_is_changed_and_names_its_newest_version(self):
        db = self.connect("a.db", NOTE)
        row = self.add(db, 200)[-5]
        body = self.text(30)
        db.execute("UPDATE note SET body = ? WHERE id = ?", (body, row[0]))
        results = self.carve("a.db")
        [old] = results.of(row)
        [live] = results.of(body)
        self.assertEqual((old["fate"], old["fate_reason"]), ("changed", "same_values"))
        self.assertEqual(old["newest"]["values"], live["values"])
        self.assertEqual((old["newest"]["file"], old["newest"]["offset"]), (1, live["offset"]))

    def test_locate_gives_the_fate(self):
        db = self.connect("a.db", NOTE)
        rows = self.add(db, 35)
        self.remove(db, rows[20:21])
        for row, fate in ((rows[20], "deleted"), (rows[30], "present")):
            offset = read(self.path("a.db")).rindex(row[3].encode())
            said = self.shell(self.tool, "--locate", offset, "a.db").decode()
            self.assertRegex(said, r"fate: +%s\n" % fate)

    def test_replace_keeps_the_row_by_its_key(self):
        db = self.connect("a.db", "CREATE TABLE pref(name TEXT UNIQUE, value TEXT)")
        rows = [("option.number.%d" % n, self.text(3)) for n in range(300)]
        db.executemany("INSERT INTO pref VALUES(?, ?)", rows)
        db.execute("REPLACE INTO pref VALUES(?, ?)", (rows[40][0], self.text(20)))
        [old] = self.carve("a.db").of(rows[40])
        self.assertEqual((old["fate"], old["fate_reason"]), ("changed", "same_key"))

    def test_a_row_whose_rowid_was_taken_is_deleted(self):
        db = self.connect("work.db", WAL, NOTE)
        gone = self.remove(db, self.add(db, 60)[-1:])
        self.assertEqual(self.add(db, 1)[0][0], gone[0][0])
        self.copy("work.db", "case/a.db"), self.copy("work.db-wal", "case/a.db-wal")
        self.assertEqual(
            {(r["fate"], r["fate_reason"]) for r in self.carve("case").of(gone)},
            {("deleted", "rowid_reused")},
        )

    def test_an_entry_whose_rowid_is_overwritten_is_no_edit_of_another_row(self):
        db = self.connect(
            "case/a.db",
            "CREATE TABLE tag(id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, kind TEXT)",
        )
        names = ["%032x" % self.random.getrandbits(128) for _ in range(60)]
        db.executemany("INSERT INTO tag VALUES(?, ?, 'plain')", enumerate(names, 2))
        content = bytearray(read(self.path("case/a.db")))
        # A stale copy of row 2's entry, in the gap of the index's page, with 9 as its last byte.
        entry = bytes([36, 3, 77, 1]) + names[0].encode() + bytes([9])
        end = 2 * PAGE + int.from_bytes(content[2 * PAGE + 5 : 2 * PAGE + 7], "big")
        content[end - len(entry) : end] = entry
        write(self.path("spoilt/a.db"), content)
        records = self.carve("spoilt").records
        self.assertEqual({r["fate"] for r in records}, {"present"})

    def edit_in_wal(self, schema, rows, *edits):
        """Gives the fates of the records that are not live, after the edits."""
        folder = "case%d" % self.now()
        db = self.connect(folder + ".db", WAL, *schema)
        db.execute("BEGIN")
        db.executemany("INSERT INTO t VALUES(?, ?, ?)", rows)
        db.execute("COMMIT")
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        for edit in edits:
            db.execute(edit)
        self.copy(folder + ".db", folder + "/a.db")
        self.copy(folder + ".db-wal", folder + "/a.db-wal")
        records = self.carve(folder).records
        return {r["fate"] for r in records if r["status"] != "live" and r["table"] == "t"}

    def test_an_edit_of_a_text_and_its_time_is_no_deletion(self):
        schema = ["CREATE TABLE t(id INTEGER PRIMARY KEY, modified INTEGER, body TEXT)"]
        rows = [(n, self.now(), self.text()) for n in range(1, 40)]
        edit = "UPDATE t SET modified = modified + 86400, body = %s WHERE id %% 5 = 0"
        self.assertEqual(self.edit_in_wal(schema, rows, edit % "body || ' more'"), {"changed"})
        self.assertEqual(self.edit_in_wal(schema, rows, edit % "'new text ' || id"), {"changed"})

    def test_replace_keeps_the_row_under_every_kind_of_key(self):
        rows = [("Key-%d" % n, self.now(), self.text()) for n in range(40)]
        edit = "REPLACE INTO t SELECT %s, seen + 86400, 'new ' || k FROM t WHERE rowid %% 5 = 0"
        for terms, key in (
            ("(k COLLATE NOCASE)", "lower(k)"),
            ("(lower(k))", "upper(k)"),
            ("(k) WHERE seen > 0", "k"),
        ):
            schema = ["CREATE TABLE t(k, seen, note)", "CREATE UNIQUE INDEX i ON t" + terms]
            with self.subTest(terms):
                self.assertEqual(self.edit_in_wal(schema, rows, edit % key), {"changed"})

    def test_a_commit_that_moves_a_row_deletes_nothing(self):
        rows = [(n, self.now(), self.text()) for n in range(1, 40)]
        schema = "CREATE TABLE t(id INTEGER PRIMARY KEY, written, body)"
        edit = "UPDATE t SET id = id + 1000 WHERE id % 5 = 0"
        for kind in ("", " WITHOUT ROWID"):
            self.assertEqual(self.edit_in_wal([schema + kind], rows, edit), {"changed"})
        renamed = ("BEGIN", "ALTER TABLE t RENAME TO old", schema, "COMMIT")
        edit = "UPDATE old SET body = body || ' and more' WHERE id % 5 = 0"
        self.assertNotIn("deleted", self.edit_in_wal([schema], rows, *renamed, edit))

    def test_a_row_that_was_replaced_and_then_deleted_counts_once(self):
        db = self.connect("work.db", WAL, "CREATE TABLE t(name UNIQUE, body)")
        texts = [self.text() for _ in range(10)]
        db.executemany("REPLACE INTO t VALUES(?, ?)", zip(["first", "second"] * 5, texts))
        db.execute("DELETE FROM t")
        self.copy("work.db", "case/a.db"), self.copy("work.db-wal", "case/a.db-wal")
        rows = {(r["values"][0], r.get("deleted_row")) for r in self.carve("case").of(texts)}
        self.assertEqual(rows, {("first", 1), ("second", 2)})

    def test_old_pages_have_the_owner_of_their_time(self):
        db = self.connect("work.db", WAL, "CREATE TABLE kept(a, b)", "CREATE TABLE t(a, b)")
        for table, first in (("kept", 2), ("t", 3)):
            db.execute(
                f"INSERT INTO {table} VALUES"
                + ",".join("(%d, %d)" % (2 + n % 7, first + n) for n in range(60))
            )
        db.executescript(
            "ALTER TABLE t ADD COLUMN c; DELETE FROM t WHERE a; INSERT INTO t VALUES(9, 9, 9)"
        )
        self.copy("work.db", "case/a.db"), self.copy("work.db-wal", "case/a.db-wal")
        deleted = [r["table"] for r in self.carve("case").records if r["fate"] == "deleted"]
        self.assertEqual(deleted, ["t"] * 60)

    def test_a_table_without_a_gap_has_lost_no_row(self):
        db = self.connect("a.db", "CREATE TABLE t(id INTEGER PRIMARY KEY, a, b, c)")
        db.executemany("INSERT INTO t VALUES(NULL, ?, ?, ?)", [(n, n, n) for n in range(300, 500)])
        db.execute("UPDATE t SET a = a << 20, b = b << 20, c = c << 20 WHERE id % 9 = 0")
        self.assertEqual({r["fate"] for r in self.carve("a.db").records}, {"present", "unknown"})

    def test_a_table_that_is_split_deletes_nothing(self):
        rows = [(self.text(), self.text(), self.text()) for _ in range(30)]
        fates = self.edit_in_wal(
            ["CREATE TABLE t(a, b, c)"],
            rows,
            "CREATE TABLE part AS SELECT a FROM t UNION SELECT b FROM t UNION SELECT c FROM t",
            "DROP TABLE t",
        )
        self.assertEqual(fates, {"unknown"})

    def test_a_migration_deletes_nothing(self):
        db = self.connect("case/new.db", SECURE, NOTE)
        rows = self.add(db, 300)
        self.copy("case/new.db", "case/old.db")
        gone = self.remove(db, rows[7::30])
        db.executescript(
            """CREATE TABLE memo(body TEXT, seen INTEGER, written INTEGER, author TEXT);
            INSERT INTO memo SELECT body, 0, written, author FROM note; DROP TABLE note;
            ALTER TABLE memo RENAME TO note"""
        )
        results = self.carve("case")
        self.assertEqual(results.fates(gone), {"deleted": 10})
        self.assertEqual(
            results.fates([r for r in rows if r not in gone]), {"present": 290, "changed": 290}
        )

    def test_the_versions_of_a_deleted_row_count_once(self):
        db = self.connect("work.db", WAL, NOTE)
        row = self.add(db, 30)[11]
        body = self.text()
        db.execute("UPDATE note SET body = ? WHERE id = ?", (body, row[0]))
        self.remove(db, [row])
        self.copy("work.db", "case/a.db"), self.copy("work.db-wal", "case/a.db-wal")
        results = self.carve("case")
        self.assertEqual([r["deleted_row"] for r in results.of([row, body])], [1, 1])
        self.assertRegex(results.said, r"Deleted rows: +1\n")

    def test_an_empty_table_is_as_likely_as_its_full_twin(self):
        db = self.connect(
            "a.db",
            *(
                f"CREATE TABLE {name}(id INTEGER PRIMARY KEY, at INTEGER)"
                for name in ("kept", "emptied")
            ),
        )
        db.executemany("INSERT INTO kept VALUES(NULL, ?)", [(self.now(),) for _ in range(20)])
        db.execute("BEGIN")
        db.executemany("INSERT INTO emptied VALUES(NULL, ?)", [(self.now(),) for _ in range(2000)])
        db.execute("COMMIT"), db.execute("DELETE FROM emptied")
        dead = [r for r in self.carve("a.db").records if r["status"] != "live"]
        self.assertGreater(len(dead), 1900)
        self.assertNotIn("kept", {r["table"] for r in dead})

    def test_rows_on_pages_that_nothing_owns_are_unknown(self):
        db = self.connect("a.db", NOTE)
        self.add(db, 300)
        root = read(self.path("a.db"))[PAGE : 2 * PAGE]
        later = self.add(db, 600)
        write(self.path("a.db"), root, PAGE)
        results = self.carve("a.db")
        self.assertEqual(set(results.fates(later)), {"present", "unknown"})
        self.assertIn("no tree and no freelist owns", results.said)


if __name__ == "__main__":
    main()
