"""Which WALs and journals are applied, and the fates of the rows of the others."""
from workbench import NOTE, Workbench, main, write

WAL = "PRAGMA journal_mode=WAL"


class SideFiles(Workbench):
    def with_wal(self, database, wal):
        work = "work/%d.db" % self.now()
        db = self.connect(work, WAL, NOTE)
        rows = self.add(db, 200)
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        gone = self.remove(db, rows[3::11])
        added = self.add(db, 25)
        self.copy(work, database), self.copy(work + "-wal", wal)
        return [row for row in rows if row not in gone] + added, gone

    def test_wals_find_their_databases_though_their_names_are_swapped(self):
        one, two = self.with_wal("case/a", "case/b-wal"), self.with_wal("case/b", "case/a-wal")
        results = self.carve("case")
        self.assertEqual(results.fates(one[1] + two[1]), {"deleted": len(one[1] + two[1])})
        self.assertEqual(results.fates(one[0] + two[0]), {"present": len(one[0] + two[0])})

    def test_a_foreign_wal_is_refused(self):
        rows = self.add(self.connect("work.db", NOTE), 200)
        self.connect("work.db", WAL).close()
        self.copy("work.db", "case/a.db")
        theirs, _ = self.with_wal("elsewhere.db", "case/a.db-wal")
        results = self.carve("case")
        self.assertEqual(
            (results.fates(rows), set(results.fates(theirs))), ({"present": 200}, {"unknown"})
        )
        self.assertIn("belongs to another database", results.said)

    def test_rows_that_all_users_have_tie_no_wal_to_a_database(self):
        shipped = [(n, "vendor", self.now(), self.text(2)) for n in range(1, 26)]
        own = []
        for name in ("ann.db", "bob.db"):
            db = self.connect(name, WAL, NOTE)
            db.executemany("INSERT INTO note VALUES(?, ?, ?, ?)", shipped)
            own += self.add(db, 10)
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self.add(db, 1)
        self.copy("ann.db", "ann/a.db"), self.copy("bob.db-wal", "bob/a.db-wal")
        results = self.carve("ann", "bob")
        self.assertEqual([file["parent"] for file in results.files], [None, None])
        self.assertEqual(results.fates(own), {"present": 10, "unknown": 10})

    def test_a_wal_that_holds_its_whole_database_is_read_alone(self):
        db = self.connect("work.db", WAL, NOTE)
        rows = self.add(db, 80)
        gone = self.remove(db, rows[5::9])
        self.copy("work.db-wal", "case/a.db-wal")
        self.expect(self.carve("case"), ([row for row in rows if row not in gone], gone))

    def test_a_hot_journal_finds_its_database_without_its_name(self):
        db = self.connect("work.db", NOTE, "PRAGMA synchronous=FULL", "PRAGMA cache_size=2")
        rows = self.add(db, 900)
        db.executescript(
            """BEGIN; DELETE FROM note WHERE id % 3 = 0;
            UPDATE note SET written = written + 1, body = body || '.'"""
        )
        self.copy("work.db", "case/one"), self.copy("work.db-journal", "case/two")
        self.assertNotIn("deleted", self.carve("case").fates(rows))

    def test_a_kept_journal_shows_a_rollback(self):
        for mode, verdict in (
            ("PERSIST", ("unknown", "not_committed")),
            ("DELETE", ("deleted", "absent_or_rolled_back")),
        ):
            db = self.connect(
                mode + "/a.db", NOTE, "PRAGMA cache_size=2", "PRAGMA journal_mode=" + mode
            )
            self.remove(db, self.add(db, 900)[:700])
            db.execute("BEGIN")
            never = self.add(db, 400)
            db.execute("ROLLBACK")
            records = self.carve(mode).of(never)
            self.assertEqual({(r["fate"], r["fate_reason"]) for r in records}, {verdict})

    def keyed_notes(self, name):
        """Gives a database of 20 rows, and a function that adds rows."""
        db = self.connect(name, WAL, "CREATE TABLE t(k PRIMARY KEY, at, body) WITHOUT ROWID")

        def add(count):
            rows = [
                ("%016x" % self.random.getrandbits(64), self.now(), self.text()[:40])
                for _ in range(count)
            ]
            db.execute("INSERT INTO t VALUES" + ",".join(["(?, ?, ?)"] * count), sum(rows, ()))

        add(20)
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return db, add

    def test_an_older_wal_of_one_commit_is_refused(self):
        db, add = self.keyed_notes("work.db")
        add(2)
        self.copy("work.db-wal", "case/a.db-wal")
        add(3)
        db.close()
        self.copy("work.db", "case/a.db")
        results = self.carve("case")
        self.assertEqual({r["fate"] for r in results.records}, {"present"})
        self.assertIn("older than the database", results.said)

    def test_a_foreign_wal_deletes_nothing_where_there_are_no_rowids(self):
        mine, theirs = self.keyed_notes("mine.db"), self.keyed_notes("theirs.db")
        for _, add in (mine, theirs):
            add(2)
        self.copy("mine.db", "case/a.db"), self.copy("theirs.db-wal", "case/a.db-wal")
        results = self.carve("case")
        self.assertNotIn("deleted", {r["fate"] for r in results.records})
        self.assertIn("shares no row with the database", results.said)

    def test_a_wal_that_was_deleted_too_early_deletes_nothing(self):
        db = self.connect("work.db", WAL, NOTE)
        self.add(db, 100)
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        rows = self.add(db, 100)
        self.copy("work.db", "case/a.db"), self.copy("work.db-wal", "case/a.db-wal")
        results = self.carve("-e", self.volume("case", ["a.db-wal"]))
        self.assertEqual(set(results.fates(rows)), {"unknown"})

    def test_an_older_wal_is_refused_even_if_the_file_has_not_grown(self):
        db = self.connect("work.db", WAL, NOTE)
        rows = self.add(db, 3) + self.add(db, 3)
        self.copy("work.db-wal", "case/a.db-wal")
        rows += self.add(db, 5)
        db.close(), self.copy("work.db", "case/a.db")
        results = self.carve("case")
        self.assertEqual(results.fates(rows), {"present": 11})
        self.assertIn("older than the database", results.said)

    def test_frames_without_a_valid_commit_are_unknown(self):
        live, _ = self.with_wal("case/a.db", "case/a.db-wal")
        write(self.path("case/a.db-wal"), b"spoilt!!", 48)
        results = self.carve("case")
        self.assertEqual({r["fate_reason"] for r in results.of(live[-25:])}, {"not_committed"})
        self.assertIn("checksums fail", results.said)

    def unfinished_transaction(self, *pragmas):
        db = self.connect(
            "work.db", NOTE, "PRAGMA synchronous=FULL", "PRAGMA cache_size=2", *pragmas
        )
        rows = self.add(db, 300)
        db.execute("BEGIN")
        db.execute("UPDATE note SET author = 'nobody'")
        added = self.add(db, 300)
        self.copy("work.db-journal", "case/a.db-journal")
        return db, rows, added

    def test_the_rows_of_a_rolled_back_transaction_are_not_deleted(self):
        _, rows, added = self.unfinished_transaction()
        self.copy("work.db", "case/a.db")
        results = self.carve("case")
        self.assertEqual(set(results.fates(added)), {"unknown"})
        self.assertNotIn("deleted", results.fates(rows))

    def test_a_stale_journal_is_refused(self):
        db, _, added = self.unfinished_transaction()
        db.execute("COMMIT")
        added += self.add(db, 5)
        self.copy("work.db", "case/a.db")
        results = self.carve("case")
        self.assertEqual(results.fates(added), {"present": 305})
        self.assertIn("stale", results.said)

    def test_a_deleted_journal_was_committed_even_under_exclusive_locking(self):
        db, _, added = self.unfinished_transaction("PRAGMA locking_mode=EXCLUSIVE")
        db.execute("COMMIT")
        self.copy("work.db", "case/a.db")
        results = self.carve(self.volume("case", ["a.db", "a.db-journal"]))
        self.assertEqual(results.fates(added), {"file_deleted": 300})

    def test_a_missing_wal_is_a_note_and_a_second_one_a_warning(self):
        self.with_wal("case/a.db", "elsewhere")
        [database] = self.carve("case").databases
        self.assertIn("has no WAL here", database["explanation"])
        self.assertEqual(database["warnings"], [])
        self.copy("elsewhere", "case/a.db-wal2")
        self.assertIn("-wal2 is a second WAL", self.carve("case").said)


if __name__ == "__main__":
    main()
