"""Which copies are of one database, and which of them is the newest."""
import os
import random
import sqlite3

from workbench import NOTE, PAGE, Workbench, labels, main, read, write

WAL = "PRAGMA journal_mode=WAL"
SECURE = "PRAGMA secure_delete=ON"


class Families(Workbench):
    def two_states(self, older="case/older.db"):
        db = self.connect("case/newer.db", SECURE, NOTE)
        rows = self.add(db, 400)
        self.copy("case/newer.db", older)
        gone = self.remove(db, rows[50:170] + rows[200::17])
        self.add(db, 20)
        return [row for row in rows if row not in gone], gone

    def test_a_backup_shows_what_was_deleted_since(self):
        kept, gone = self.two_states("case/a backup.db")
        results = self.carve("case", exports="jsonl,sqlite")
        self.assertEqual(results.fates(gone), {"deleted": len(gone)})
        self.assertEqual(results.fates(kept), {"present": len(kept)})
        places = [
            (results.files[d["id"] - 1]["name"], d["family"]["order"], d["family"]["newest"])
            for d in results.databases
        ]
        self.assertEqual(places, [("/newer.db", 1, 1), ("/a backup.db", 2, 1)])
        copy = sqlite3.connect(os.path.join(results.folder, results.databases[1]["copy"]["path"]))
        self.addCleanup(copy.close)
        self.assertEqual(
            copy.execute("SELECT count(*) FROM note WHERE carve_fate = 'deleted'").fetchone(),
            (len(gone),),
        )

    def test_deleted_only_keeps_a_backups_deleted_rows(self):
        _, gone = self.two_states()
        self.assertEqual(
            labels([r["values"] for r in self.carve("--deleted-only", "case").records]),
            labels(gone),
        )

    def test_the_copy_that_exists_need_not_be_the_newest(self):
        kept, gone = self.two_states()
        results = self.carve("-e", self.volume("case", ["newer.db"]))
        self.assertEqual(results.fates(gone), {"deleted": len(gone)})
        self.assertEqual(results.fates(kept), {"file_deleted": len(kept)})

    def test_the_database_in_use_is_the_reference_unless_switched_off(self):
        _, gone = self.two_states()
        disk = self.volume("case", ["older.db"])
        results = self.carve(disk)
        self.assertEqual(results.fates(gone), {"deleted": len(gone)})
        self.assertEqual(
            [file["origin"] for file in results.files if file["origin"] == "allocated"], []
        )
        self.assertEqual(
            self.carve("--no-reference", disk).fates(gone), {"file_deleted": len(gone)}
        )

    def test_loose_pages_give_only_what_is_new(self):
        kept, gone = self.two_states()
        write(self.path("case/older.db"), read(self.path("case/older.db"))[2 * PAGE :])
        results = self.carve(self.volume("case", ["older.db"]))
        self.assertEqual(results.fates(gone), {"deleted": len(gone)})
        self.assertEqual(results.fates(kept), {})

    def test_loose_pages_in_another_input_join_by_rising_times(self):
        db = self.connect("case/a.db", SECURE, NOTE)
        rows = self.add(db, 900)
        # Some of these lie at the edge of a leaf.
        self.remove(db, rows[3::7])
        write(self.path("other/old"), read(self.path("case/a.db"))[2 * PAGE :])
        gone = self.remove(db, [row for row in rows[200:700] if row not in rows[3::7]])
        results = self.carve("case", self.volume("other", ["old"]))
        self.assertEqual(results.fates(gone), {"deleted": len(gone)})

    def test_the_pages_of_a_cleared_table_are_traced_by_elimination(self):
        db = self.connect("case/a.db", SECURE, NOTE)
        rows = self.add(db, 300)
        write(self.path("case/old"), read(self.path("case/a.db"))[2 * PAGE :])
        db.execute("DELETE FROM note")
        reasons = {
            (r["fate"], r["fate_reason"]) for r in self.carve(self.volume("case", ["old"])).of(rows)
        }
        self.assertEqual(reasons, {("deleted", "table_emptied")})

    def test_another_users_pages_accuse_nobody(self):
        mine = self.connect("case/a.db", NOTE)
        self.remove(mine, self.add(mine, 400)[60:])
        rows = self.add(self.connect("theirs.db", NOTE), 500)
        write(self.path("case/old"), read(self.path("theirs.db"))[2 * PAGE :])
        self.assertEqual(self.carve(self.volume("case", ["old"])).fates(rows), {"unknown": 500})

    def test_users_who_share_their_times_do_not_edit_each_others_rows(self):
        chance = random.Random(1)
        start = self.now()
        for name in ("case/one.db", "case/two.db"):
            db = self.connect(
                name,
                "CREATE TABLE post(id INTEGER PRIMARY KEY, thread INT, sent INT, body TEXT)",
                "CREATE INDEX by_thread ON post(thread, sent)",
            )
            db.execute("BEGIN")
            db.executemany(
                "INSERT INTO post VALUES(?, ?, ?, ?)",
                [(n, chance.randint(2, 100), start + n, self.text()) for n in range(200, 6000)],
            )
            db.execute("COMMIT")
        write(self.path("case/old"), read(self.path("case/two.db"))[2 * PAGE :])
        db.execute("DELETE FROM post WHERE id % 5 = 0")
        records = self.carve(self.volume("case", ["old"])).records
        self.assertEqual([r for r in records if r["fate"] == "changed"], [])
        self.assertEqual(len({r["family"] for r in records if r["fate"] == "deleted"}), 1)

    def test_two_users_are_two_families(self):
        shipped = [(n, "vendor", self.now(), self.text()) for n in range(1, 11)]
        own = []
        for name in ("case/one.db", "case/two.db"):
            db = self.connect(name, NOTE)
            db.executemany("INSERT INTO note VALUES(?, ?, ?, ?)", shipped)
            own += self.add(db, 100)
        results = self.carve("case")
        self.assertEqual(results.fates(own), {"present": 200})
        self.assertEqual([d["family"]["id"] for d in results.databases], [1, 2])

    def test_a_database_that_is_used_on_two_devices_is_two_families(self):
        one = self.connect("case/one.db", NOTE)
        self.add(one, 200)
        self.copy("case/one.db", "case/two.db")
        two = self.connect("case/two.db")
        rows = [self.add(db, 1) for db in (one, one, two) * 10]
        self.assertEqual(self.carve("case").fates(rows), {"present": 30})

    def test_a_backup_in_another_input_needs_rows_with_a_time(self):
        _, gone = self.two_states("other/older.db")
        self.assertEqual(self.carve("case", "other").fates(gone), {"deleted": len(gone)})
        db = self.connect("ann/a.db", SECURE, "CREATE TABLE word(id INTEGER PRIMARY KEY, text)")
        rows = [(n, self.text()) for n in range(1, 200)]
        db.executemany("INSERT INTO word VALUES(?, ?)", rows)
        self.copy("ann/a.db", "bob/a.db"), self.copy("ann/a.db", "ann/a.bak")
        gone = self.remove(db, rows[5::10], "word")
        self.assertEqual(self.carve("ann").fates(gone), {"deleted": 20})
        self.assertEqual(self.carve("ann/a.db", "bob").fates(gone), {"present": 20})

    def test_copies_in_no_clear_order_leave_their_differences_unknown(self):
        rows = self.add(self.connect("case/one.db", SECURE, NOTE), 200)
        self.copy("case/one.db", "case/two.db")
        apart = self.remove(self.connect("case/one.db", SECURE), rows[20:23])
        apart += self.remove(self.connect("case/two.db", SECURE), rows[90:93])
        self.assertEqual(
            {(r["fate"], r["fate_reason"]) for r in self.carve("case").of(apart)},
            {("unknown", "order_unclear")},
        )

    def test_rowids_in_any_order_do_not_show_which_copy_is_older(self):
        db = self.connect("case/a.db", WAL, NOTE)
        for count in (200, 5):
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self.copy("case/a.db", "case/a.bak")
            rows = [
                (self.random.getrandbits(30), "a", self.now(), self.text()) for _ in range(count)
            ]
            db.executemany("INSERT INTO note VALUES(?, ?, ?, ?)", rows)
        db.close()
        self.assertNotIn("deleted", self.carve("case").fates(rows))

    def test_a_counter_that_began_again_does_not_show_which_copy_is_older(self):
        db = self.connect("case/old.db", NOTE)
        for _ in range(10):
            self.add(db, 10)
        db.execute("VACUUM INTO ?", [str(self.path("case/a.db"))])
        db = self.connect("case/a.db")
        rows = self.add(db, 5) + self.add(db, 5)
        self.assertNotIn("deleted", self.carve("case").fates(rows))

    def test_the_number_of_threads_changes_nothing(self):
        self.two_states()
        for number in range(5):
            self.copy("case/older.db", "case/copy%d.db" % number)
            self.add(self.connect("case/copy%d.db" % number), number)
        self.assertEqual(
            self.carve("--threads", "1", "case").records,
            self.carve("--threads", "4", "case").records,
        )


if __name__ == "__main__":
    main()
