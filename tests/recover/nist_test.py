"""NIST's test assertions for SQLite data recovery tools. docs/validation.md lists them."""
import hashlib
import os

from workbench import NOTE, Workbench, labels, main, read

TAG = "CREATE TABLE tag(name TEXT, note INTEGER, weight REAL, PRIMARY KEY(name, note))"


class Assertions(Workbench):
    def evidence(self, mode="WAL", *settings):
        """A database in case/, with one row deleted and one updated by its last two commits."""
        work = "work/%d.db" % self.now()
        self.db = self.connect(work, *settings, f"PRAGMA journal_mode={mode}", NOTE, TAG)
        self.rows = self.add(self.db, 150)
        self.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        # The last page has room for the longer version, so the old one is not overwritten.
        self.deleted, self.updated = self.rows[10], self.add(self.db, 60)[-3]
        self.remove(self.db, [self.deleted])
        self.db.execute("UPDATE note SET body = ? WHERE id = ?", (self.text(14), self.updated[0]))
        case = "case%d" % self.now()
        for suffix in ("", "-wal", "-journal"):
            if os.path.exists(self.path(work + suffix)):
                self.copy(work + suffix, f"{case}/a.db{suffix}")
        return case

    def pragma(self, name):
        return self.db.execute("PRAGMA " + name).fetchone()[0]

    def tables(self, results):
        tables = results.databases[0]["tables"]
        return {table["name"]: table for table in tables if table["name"] != "sqlite_master"}

    def test_ca_01_02_the_files_are_unchanged(self):
        def digests():
            return {
                name: hashlib.md5(read(self.path(f"{case}/{name}"))).digest()
                for name in os.listdir(self.path(case))
            }

        for mode in ("WAL", "PERSIST"):
            case = self.evidence(mode)
            before = digests()
            self.carve(case)
            self.assertEqual((digests(), len(before)), (before, 2))

    def test_ca_03_to_07_the_header(self):
        for mode, size, encoding in (
            ("WAL", 4096, "UTF-8"),
            ("PERSIST", 1024, "UTF-16be"),
            ("OFF", 8192, "UTF-16le"),
        ):
            case = self.evidence(mode, f"PRAGMA page_size={size}", f"PRAGMA encoding='{encoding}'")
            [database] = self.carve(case).databases
            version = 2 if mode == "WAL" else 1
            self.assertEqual(database["page_size"], size)
            self.assertEqual((database["write_version"], database["read_version"]), (version,) * 2)
            self.assertEqual(database["journal_mode"], "wal" if mode == "WAL" else "rollback")
            self.assertEqual(database["page_count"], self.pragma("page_count"))
            self.assertEqual(database["encoding"].lower(), encoding.lower())

    def test_a_wal_without_its_database_has_no_header_fields(self):
        [database] = self.carve(self.evidence() + "/a.db-wal").databases
        for field in ("page_count", "write_version", "read_version", "journal_mode"):
            self.assertIsNone(database[field])

    def test_ca_08_to_10_tables_columns_and_rows(self):
        results = self.carve(self.evidence())
        self.assertCountEqual(self.tables(results), ["note", "tag"])
        for name, table in self.tables(results).items():
            cursor = self.db.execute("SELECT * FROM " + name)
            self.assertEqual(
                [column["name"] for column in table["columns"]], [d[0] for d in cursor.description]
            )
            live = [r for r in results.records if r["table"] == name and r["status"] == "live"]
            self.assertEqual([tuple(r["values"]) for r in live], cursor.fetchall())

    def test_ca_11_12_ao_04_05_deleted_and_updated_rows_are_found_and_told_apart(self):
        for mode in ("WAL", "PERSIST", "OFF"):
            results = self.carve(self.evidence(mode))
            for row, fate in ((self.deleted, "deleted"), (self.updated, "changed")):
                self.assertEqual(results.fates([row]), {fate: 1}, mode)
                self.assertIn(row[1:], [tuple(r["values"][1:]) for r in results.of(row)])

    def test_ca_13_ao_06_07_each_row_has_its_file_offset_and_table(self):
        results = self.carve(self.evidence())
        contents = {file["id"]: read(file["path"]) for file in results.files}
        records = [record for record in results.records if labels(record["values"])]
        self.assertEqual({record["file"] for record in records}, set(contents))
        for record in records:
            self.assertEqual(record["table"], "note")
            if isinstance(record["values"][3], str):
                values = record["values"][1].encode() + record["values"][2].to_bytes(4, "big")
                # Before the values are the size, the rowid and the record header.
                start = contents[record["file"]].index(values, record["offset"])
                self.assertIn(start - record["offset"], range(7, 11))

    def test_ao_01_to_03_statements_types_and_keys(self):
        tables = self.tables(self.carve(self.evidence()))
        self.assertEqual([tables["note"]["sql"], tables["tag"]["sql"]], [NOTE, TAG])
        for name, table in tables.items():
            self.assertEqual(
                [(column["type"], column["primary_key"]) for column in table["columns"]],
                [(c[2], c[5] > 0) for c in self.db.execute(f"PRAGMA table_info({name})")],
            )

    def test_ao_08_the_transactions_of_a_wal(self):
        commits = self.carve(self.evidence()).lines("commits.jsonl")
        kinds = "inserted", "deleted", "updated"
        self.assertEqual(
            [
                [(kind, change[kind]) for kind in kinds if change[kind]]
                for commit in commits
                for change in commit["changes"]
            ],
            [[("inserted", [[151, 210]])], [("deleted", [[11, 11]])], [("updated", [[208, 208]])]],
        )


if __name__ == "__main__":
    main()
