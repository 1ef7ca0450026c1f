"""Which rowids are reported as missing, when their rows were made, and what points to them."""
import datetime

from workbench import NOTE, PAGE, Workbench, main, read, write

COUNTED = NOTE.replace("PRIMARY KEY", "PRIMARY KEY AUTOINCREMENT")
WIPING = "PRAGMA secure_delete=ON"


def seconds(text):
    return text and datetime.datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()


def runs_of(gaps):
    return [(gap["table"], gap["first"], gap["last"]) for gap in gaps]


class Gaps(Workbench):
    def gaps(self, *arguments):
        return self.carve(*arguments or ["a.db"]).lines("gaps.jsonl")

    def fill(self, connection, table, rowids):
        connection.execute("BEGIN")
        connection.executemany(f"INSERT INTO {table}(rowid) VALUES(?)", zip(rowids))
        connection.execute("COMMIT")

    def test_the_gaps_are_the_deleted_rowids_and_their_bounds_hold(self):
        for seed in range(6):
            encoding = ("UTF-8", "UTF-16le")[seed % 2]
            name = f"{seed}.db"
            connection = self.connect(name, f"PRAGMA encoding='{encoding}'", WIPING, COUNTED,
                                      f"PRAGMA page_size={512 << seed}", "VACUUM")
            rows = self.add(connection, 400)
            starts = self.random.sample(range(400), 25) + [0, 398]
            gone = {row for at in starts for row in rows[at:at + self.random.randint(2, 9)]}
            self.remove(connection, gone)
            gaps = self.gaps(name)
            self.assertEqual([n for gap in gaps for n in range(gap["first"], gap["last"] + 1)],
                             sorted(row[0] for row in gone))
            self.assertEqual([gap["basis"] for gap in gaps],
                             [["before_first_row"], *[["between_rows"]] * (len(gaps) - 2),
                              ["sequence"]])
            for gap in gaps:
                before, after = rows[:gap["first"] - 1], rows[gap["last"]:]
                self.assertEqual(
                    (seconds(gap["made_not_before"]), seconds(gap["made_not_after"])),
                    (before[-1][2] if before else None, after[0][2] + 0.999 if after else None))

    def test_rowids_that_the_application_chose_have_no_gaps(self):
        connection = self.connect("a.db")
        chosen = {
            "hashes": ("id INTEGER PRIMARY KEY", [self.random.getrandbits(31) for _ in range(40)]),
            "flags": ("id INTEGER PRIMARY KEY", [1, 2, 4, 8]),
            "tens": ("id INTEGER PRIMARY KEY AUTOINCREMENT", range(10, 300, 10)),
            "times": ("id INTEGER PRIMARY KEY AUTOINCREMENT", range(1700000000, 1700000090, 3)),
            "seeded": ("id INTEGER PRIMARY KEY AUTOINCREMENT", range(1000001, 1000900)),
            "marked": ("id INTEGER PRIMARY KEY AUTOINCREMENT", [-5, *range(1, 20), 9999999]),
            "shared": ("id INTEGER PRIMARY KEY", [*range(40, 50), *range(56, 62)]),
            "media": ("message_row_id INTEGER PRIMARY KEY", [1, 2, 3, 5, 6, 7, 9]),
            "detail": ("id INTEGER PRIMARY KEY REFERENCES shared", [1, 2, 3, 5, 6, 7, 9]),
            "codes": ("id INTEGER PRIMARY KEY", [0, 1, 2, 3, 4, 5, 7, 9]),
            "days": ("id INTEGER PRIMARY KEY", [*range(20240101, 20240120), 20240121]),
            "dense": ("id INTEGER PRIMARY KEY", [1, 2, 3, 5, 6, 7]),
        }
        for table, (key, rowids) in chosen.items():
            connection.execute(f"CREATE TABLE {table}({key}, value)")
            self.fill(connection, table, rowids)
        [gap] = self.gaps()
        self.assertEqual((runs_of([gap]), gap["counter"]), ([("dense", 4, 4)], "dense_rowids"))

    def test_a_run_too_long_to_be_listed_is_still_spoken_of(self):
        connection = self.connect("a.db")
        for table, rowids in (("emptied", [250000]), ("seeded", range(1000001, 1000009)),
                              ("marked", [*range(1, 20), 900020]),
                              ("times", range(1700000000, 1700000009))):
            connection.execute(f"CREATE TABLE {table}(id INTEGER PRIMARY KEY AUTOINCREMENT)")
            self.fill(connection, table, rowids)
        connection.execute("DELETE FROM emptied")
        results = self.carve("a.db")
        self.assertEqual(results.lines("gaps.jsonl"), [])
        self.assertIn('gaps (1000000 of "seeded", 900000 of "marked", 250000 of "emptied"):',
                      results.databases[0]["explanation"])

    def test_without_a_counter_only_recovered_rows_show_a_gap_at_the_end(self):
        connection = self.connect("a.db", "PRAGMA journal_mode=WAL", NOTE)
        self.remove(connection, self.add(connection, 30)[26:])
        self.copy("a.db", "case/a.db"), self.copy("a.db-wal", "case/a.db-wal")
        [gap] = self.gaps("case")
        self.assertEqual((gap["first"], gap["last"], gap["recovered"], gap["basis"]),
                         (27, 30, 4, ["recovered_rows"]))

    def test_a_lost_page_makes_no_gap(self):
        connection = self.connect("a.db", WIPING, COUNTED)
        rows = self.add(connection, 500)
        self.remove(connection, rows[9:11])
        whole = read(self.path("a.db"))
        start = whole.index(rows[250][-1].encode()) // PAGE * PAGE
        for offset, length in ((0, PAGE), (PAGE // 2, 512), (12, 8)):
            write(self.path("b.db"), whole[:-PAGE])
            write(self.path("b.db"), bytes(length), start + offset)
            self.assertEqual(runs_of(self.gaps("b.db")), [("note", 10, 11)], offset)

    def test_times_in_no_order_and_times_of_later_edits_date_no_gap(self):
        connection = self.connect("a.db", WIPING, COUNTED,
                                  COUNTED.replace("note", "edit").replace("written", "modified"))
        for table in ("note", "edit"):
            self.remove(connection, self.add(connection, 80, table)[19::40], table)
        connection.execute("UPDATE note SET written = written - 99999 WHERE id = 23")
        self.assertEqual([(gap["table"], gap["first"]) for gap in self.gaps()
                          if gap["made_not_before"] or gap["made_not_after"]], [("note", 60)])

    def test_referrers_are_declared_or_named_and_confirmed_by_their_values(self):
        connection = self.connect(
            "a.db", WIPING, COUNTED, "CREATE TABLE tag(about REFERENCES Note, kind)",
            "CREATE TABLE link(note_id, chat_id, PRIMARY KEY(note_id, chat_id)) WITHOUT ROWID",
            "CREATE TABLE upload(note_id)", "CREATE TABLE quote(about REFERENCES note(author))",
            "INSERT INTO tag VALUES(5, 5), (6, 5), (9, 5)", "INSERT INTO link VALUES(6, 5), (7, 5)",
            "INSERT INTO upload VALUES(5), (77001), (77002)", "INSERT INTO quote VALUES(5)")
        self.remove(connection, self.add(connection, 20)[4:6])
        results = self.carve("a.db")
        [gap] = results.lines("gaps.jsonl")
        self.assertEqual(gap["basis"], ["between_rows", "referenced"])
        self.assertEqual([tuple(each.values()) for each in gap["referenced_by"]],
                         [("tag", "about", 2), ("link", "note_id", 1)])
        self.assertIn('have no record here (2 of "note")',
                      results.databases[0]["explanation"])
        self.assertIn("Missing rows: 2 in 1 gap", results.said)

    def test_only_the_newest_state_has_gaps_and_an_older_one_recovers_their_rows(self):
        connection = self.connect("case/new.db", WIPING, COUNTED)
        rows = self.add(connection, 60)
        self.remove(connection, rows[4:5])
        self.copy("case/new.db", "case/old.db")
        self.add(connection, 5), self.remove(connection, rows[20:21])
        results = self.carve("case")
        [new] = [file["id"] for file in results.files if file["path"].endswith("new.db")]
        self.assertEqual([(gap["database"], gap["first"], gap["recovered"])
                          for gap in results.lines("gaps.jsonl")], [(new, 5, 0), (new, 21, 1)])


if __name__ == "__main__":
    main()
