"""The time of a row, of a commit and of a deletion. Each test knows the device's clock."""
import csv
import datetime
import os
import sqlite3

from workbench import PAGE, Workbench, main, read, write

COCOA = 978307200
DAY = 86400
FRAME = PAGE + 24
MESSAGE = "CREATE TABLE message(id INTEGER PRIMARY KEY AUTOINCREMENT, sent, kept_time, body)"
CORE_DATA = (
    "CREATE TABLE Z_PRIMARYKEY(Z_ENT INTEGER PRIMARY KEY, Z_NAME, Z_SUPER, Z_MAX)",
    "INSERT INTO Z_PRIMARYKEY VALUES(1, 'Item', 0, 12), (2, 'Note', 1, 0), (3, 'Folder', 0, 0)",
    "CREATE TABLE ZITEM(Z_PK INTEGER PRIMARY KEY, Z_ENT, ZTITLE)",
    "CREATE TABLE ZFOLDER(Z_PK INTEGER PRIMARY KEY, Z_ENT, ZTITLE)",
    "CREATE TABLE ATRANSACTION(Z_PK INTEGER PRIMARY KEY, ZTIMESTAMP)",
    "CREATE TABLE ACHANGE(Z_PK INTEGER PRIMARY KEY, ZCHANGETYPE, ZENTITY, ZENTITYPK,"
    " ZTRANSACTIONID)",
)


def bounds(line):
    """In whole seconds."""
    return tuple(
        text and int(datetime.datetime.fromisoformat(text[:19] + "+00:00").timestamp())
        for text in (line["not_before"], line["not_after"]))


class WithWal(Workbench):
    def begin(self, *statements):
        self.connection = self.connect("work/a.db", "PRAGMA journal_mode=WAL",
                                       "PRAGMA secure_delete=ON", *statements)
        self.checkpoint()

    def checkpoint(self):
        self.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self.times = []

    def commit(self, *statements):
        """{now} stands for the clock. Returns the time of the commit."""
        self.clock += 1
        self.times.append(self.now())
        self.connection.executescript(
            "BEGIN; %s; COMMIT" % ";".join(statements).replace("{now}", str(self.clock)))
        return self.clock

    def arrive(self, sent="{now}", kept="NULL"):
        return self.commit(f"INSERT INTO message VALUES(NULL, {sent}, {kept}, '{self.text()}')")

    def save(self):
        for suffix in ("", "-wal"):
            self.copy("work/a.db" + suffix, "case/a.db" + suffix)
        return "case"

    def checked_commits(self, results):
        lines = results.lines("commits.jsonl")
        self.assertEqual([line["commit"] for line in lines], list(range(1, len(self.times) + 1)))
        for line, time in zip(lines, self.times):
            first, last = bounds(line)
            self.assertTrue((first or time) <= time <= (last or time), (time, line))
        return lines


class Commits(WithWal):
    def test_changes_are_runs_of_rowids_or_counts(self):
        self.begin(MESSAGE, "CREATE TABLE pair(key PRIMARY KEY, value) WITHOUT ROWID",
                   "INSERT INTO message(id) VALUES(-1), (1), (2), (3), (4), (5)",
                   "INSERT INTO pair VALUES('a', 1), ('b', 2)")
        self.commit("DELETE FROM message WHERE id IN (-1, 1, 2, 4)",
                    "UPDATE message SET body = 'new' WHERE id = 5",
                    "INSERT OR REPLACE INTO pair VALUES('b', 3), ('c', 4), ('d', 5)")
        [line] = self.checked_commits(self.carve(self.save()))
        self.assertCountEqual(line["changes"], [
            {"table": "message", "inserted": [], "updated": [[5, 5]],
             "deleted": [[-1, -1], [1, 2], [4, 4]]},
            {"table": "pair", "counts": {"inserted": 2, "updated": 1, "deleted": 0}}])
        self.assertEqual((line["complete"], line["basis"]), (True, []))

    def test_a_deletion_lies_between_the_rows_around_it_in_every_export(self):
        self.begin(MESSAGE)
        before = [self.arrive(kept="{now} + %d" % (30 * DAY)) for _ in range(8)][-1]
        self.commit("DELETE FROM message WHERE id IN (2, 3)")
        self.arrive(sent="{now} - %d" % (9 * DAY))
        after = self.arrive()
        results = self.carve(self.save(), exports="jsonl,sqlite,csv")
        line = self.checked_commits(results)[8]
        self.assertEqual((bounds(line), line["basis"]), ((before, after), ["commit_times"]))
        ending = {name: line[name]
                  for name in ("file", "commit", "frame", "not_before", "not_after", "basis")}
        [gap] = results.lines("gaps.jsonl")
        self.assertEqual((gap["ended"], gap["recovered"]), (ending, 2))
        self.assertEqual([each["ended"] for each in results.records if each["fate"] == "deleted"],
                         [ending] * 2)
        copy = sqlite3.connect(os.path.join(results.folder, results.databases[0]["copy"]["path"]))
        self.addCleanup(copy.close)
        self.assertEqual(
            copy.execute("SELECT commit_number, not_after, deleted, deleted_rowids"
                         " FROM carve_commits WHERE deleted").fetchall(),
            [(9, line["not_after"], 2, "[[2,3]]")])
        self.assertEqual(
            copy.execute("SELECT table_name, first, last, ended_commit FROM carve_gaps").fetchall(),
            [("message", 2, 3, 9)])
        sheets = os.path.dirname(results.databases[0]["sheets"][0]["csv"])
        for name, count in (("carve_gaps", 1), ("carve_commits", 21)):
            text = read(os.path.join(results.folder, sheets, name + ".csv"))
            self.assertEqual(text.count(b"\r\n"), 1 + count)

    def test_bounds_hold_among_times_that_are_no_clock(self):
        self.begin(MESSAGE, "CREATE TABLE person(born_date)", "CREATE TABLE lease(paid_date)",
                   "CREATE TABLE chat(last_time)", "INSERT INTO chat VALUES(0)")
        steps = [
            self.arrive, self.arrive, self.arrive,
            lambda: self.commit(
                "INSERT INTO person VALUES(%d)" % self.random.randrange(10 ** 9, 2 * 10 ** 9)),
            lambda: self.commit("INSERT INTO lease VALUES({now} + %d)" % (365 * DAY)),
            lambda: self.commit("UPDATE chat SET last_time = (SELECT max(sent) FROM message)",
                                f"UPDATE message SET body = '{self.text()}' WHERE id = 1"),
            lambda: self.commit("DELETE FROM message WHERE id = (SELECT max(id) FROM message)"
                                " AND id > 1", "INSERT INTO person VALUES(NULL)"),
        ]
        self.arrive()
        for _ in range(150):
            self.random.choice(steps)()
        self.arrive(), steps[4]()
        lines = self.checked_commits(self.carve(self.save()))
        self.assertTrue(all(line["not_before"] for line in lines))

    def test_a_column_is_a_clock_only_if_its_name_speaks_for_one(self):
        clocks = ("ZDATE", "time_ms", "event_timestamp", "ZMESSAGEDATE", "logged_at", "loggedAt")
        others = ("fire_date", "delete_at", "not_after", "planned_at", "sort_index", "sender",
                  "timeline_id", "elapsed_time", "total_time")
        for name in clocks + others:
            self.begin(f"CREATE TABLE {name}({name})")
            for _ in range(5):
                self.commit(f"INSERT INTO {name} VALUES({{now}} + {DAY * (name in others)})")
            self.commit(f"DELETE FROM {name}")
            lines = self.checked_commits(self.carve(self.save()))
            self.assertEqual(any(line["basis"] for line in lines), name in clocks, name)

    def test_times_that_are_cut_to_the_hour_bound_by_the_end_of_that_hour(self):
        self.begin(MESSAGE)
        made = []
        for _ in range(40):
            self.commit("INSERT INTO message(sent) VALUES(NULL)")
            made.append(self.commit("UPDATE message SET sent = {now} / 3600 * 3600"
                                    " WHERE sent IS NULL"))
        self.commit("DELETE FROM message WHERE id % 5 = 2")
        results = self.carve(self.save())
        self.assertTrue(self.checked_commits(results)[20]["not_after"])
        for gap in results.lines("gaps.jsonl"):
            first, last = bounds({key.replace("made_", ""): gap[key] for key in gap})
            self.assertTrue(first <= made[gap["first"] - 1] <= last, gap)

    def test_times_older_than_what_the_database_held_are_no_upper_bounds(self):
        self.begin(MESSAGE)
        for _ in range(6):
            self.arrive()
        self.checkpoint()
        for _ in range(8):
            self.arrive(sent="{now} - %d" % (90 * DAY))
        self.arrive()
        self.assertTrue(all(line["not_after"]
                            for line in self.checked_commits(self.carve(self.save()))[:-1]))

    def test_a_row_did_not_end_before_its_own_time(self):
        self.begin(MESSAGE)
        self.arrive(), self.checkpoint()
        self.commit("DELETE FROM message")
        deleted = self.times[-1]
        for _ in range(6):
            self.arrive(sent="{now} - %d" % (90 * DAY))
        [record] = [each for each in self.carve(self.save()).records if each["fate"] == "deleted"]
        self.assertGreaterEqual(bounds(record["ended"])[1] or deleted, deleted)

    def test_a_clock_that_is_set_back_gives_a_warning_and_no_bounds_there(self):
        for step in (5, 19):
            self.begin(MESSAGE.replace("message", "IF NOT EXISTS message"), "DELETE FROM message")
            for number in range(24):
                self.clock -= 5 * DAY * (number == step)
                self.arrive()
            results = self.carve(self.save())
            self.assertEqual(sum(not line["basis"] for line in self.checked_commits(results)), 5)
            self.assertIn("go back and then rise again", results.said)

    def test_the_time_of_the_file_bounds_the_last_commit_unless_it_is_too_early(self):
        self.begin(MESSAGE)
        last = [self.arrive() for _ in range(5)][-1]
        for modified, expected in ((last + 60, last + 62), (last - DAY, None)):
            os.utime(self.path(self.save() + "/a.db-wal"), (modified, modified))
            image = self.volume("case", name=f"{modified}.raw")
            line = self.checked_commits(self.carve("-e", image))[-1]
            self.assertEqual(bounds(line), (last, expected))

    def test_a_spoilt_wal_gives_the_commits_before_the_damage_and_a_warning(self):
        self.begin("CREATE TABLE message(id INTEGER PRIMARY KEY, sent, kept_time, body)")
        for _ in range(9):
            self.arrive()
        write(self.path(self.save() + "/a.db-wal"), b"spoilt", 32 + 6 * FRAME + 100)
        del self.times[6:]
        results = self.carve("case")
        self.checked_commits(results)
        self.assertRegex(results.said, "before the damage are listed: 6. .* at least 3")

    def test_a_row_that_only_a_backup_holds_is_dated_by_the_newest_state(self):
        self.begin(*CORE_DATA, MESSAGE, *(f"INSERT INTO ZITEM VALUES({n}, 2, '{self.text()}')"
                                          for n in range(1, 13)))
        for _ in range(30):
            self.arrive()
        self.checkpoint(), self.copy("work/a.db", "case/backup/a.db")
        time = self.commit("DELETE FROM ZITEM WHERE Z_PK = 4",
                           "INSERT INTO ACHANGE VALUES(1, 2, 2, 4, 1)",
                           f"INSERT INTO ATRANSACTION VALUES(1, {{now}} - {COCOA})")
        self.checkpoint(), self.arrive()
        results = self.carve(self.save())
        [ended] = [record["ended"] for record in results.records if record["fate"] == "deleted"]
        self.assertEqual((bounds(ended), ended["basis"]), ((time, time + 1), ["core_data_history"]))

    def test_core_data_dates_its_deletions_though_nothing_of_the_rows_survives(self):
        def save(number, kind, entity, rowids, *statements):
            return self.commit(
                *statements, f"INSERT INTO ATRANSACTION VALUES({number}, {{now}} - {COCOA})",
                *(f"INSERT INTO ACHANGE VALUES(NULL, {kind}, {entity}, {rowid}, {number})"
                  for rowid in rowids))

        self.begin(*CORE_DATA, *(f"INSERT INTO ZITEM VALUES({n}, 2, '{self.text()}')"
                                 for n in range(1, 11)))
        save(1, 2, 3, [11, 12])
        first = save(2, 2, 2, [4], "DELETE FROM ZITEM WHERE Z_PK = 4")
        second = save(3, 2, 2, [5], "DELETE FROM ZITEM WHERE Z_PK = 5")
        self.checkpoint()
        save(4, 1, 2, [8])
        third = save(5, 2, 2, [8], "DELETE FROM ZITEM WHERE Z_PK = 8")
        results = self.carve(self.save(), exports="jsonl,csv")
        self.assertEqual(bounds(self.checked_commits(results)[1]), (third, third + 1))
        self.assertEqual(
            [(gap["first"], gap["last"], "ended" in gap and bounds(gap["ended"]))
             for gap in results.lines("gaps.jsonl")],
            [(4, 5, (first, second + 1)), (8, 8, (third, third + 1)), (11, 12, False)])
        [ended] = [record["ended"] for record in results.records if record["fate"] == "deleted"]
        self.assertEqual((bounds(ended), ended["basis"]),
                         ((third, third + 1), ["core_data_history"]))
        timeline = read(os.path.join(results.folder, "timeline.csv")).decode("utf-8-sig")
        self.assertEqual(
            [(line["fate"], bounds(line), line["datetime"] == line["not_after"])
             for line in csv.DictReader(timeline.splitlines())
             if line["timestamp_desc"] == "deleted, at the latest"],
            [("missing", (first, second + 1), True), ("deleted", (third, third + 1), True)])


class OwnTimes(Workbench):
    def test_each_epoch_is_read_and_named(self):
        leap_day = 1709208000
        stored = {
            "unix_seconds": str(leap_day), "unix_milliseconds": leap_day * 1000,
            "unix_microseconds": leap_day * 10 ** 6, "unix_nanoseconds": leap_day * 10 ** 9 + 999,
            "cocoa_seconds": leap_day - COCOA, "cocoa_nanoseconds": (leap_day - COCOA) * 10 ** 9,
            "webkit_microseconds": 13353681600000000, "filetime": 133536816000000000,
            "julian_day": 2460370.0, "iso_8601": "2024-02-29T13:00:00+01:00",
            "iso_8601_without_zone": "2024-02-29 12:00:00",
        }
        connection = self.connect("a.db")
        for epoch, value in stored.items():
            connection.execute(f"CREATE TABLE {epoch}(sender_id, expires, date)")
            connection.execute(f"INSERT INTO {epoch} VALUES(?, 2000000000, ?)", (leap_day, value))
        self.assertEqual(
            {each["table"]: each["time"] for each in self.carve("a.db").records if "time" in each},
            {epoch: {"value": "2024-02-29T12:00:00Z", "column": "date", "epoch": epoch}
             for epoch in stored})

    def test_a_number_that_no_name_speaks_for_dates_no_deletion(self):
        connection = self.connect("a.db", "CREATE TABLE post(position, updated_at, body)")
        rows = [(9 * 10 ** 17 + (n << 42), self.now(), self.text()) for n in range(30)]
        connection.executemany("INSERT INTO post VALUES(?, ?, ?)", rows)
        connection.execute("DELETE FROM post WHERE rowid = 9")
        [record] = [each for each in self.carve("a.db").records if each["fate"] == "deleted"]
        self.assertEqual((record["time"]["column"], bounds(record["ended"])),
                         ("updated_at", (rows[8][1], None)))

    def test_the_time_of_a_file_bounds_a_deletion_unless_it_is_before_the_row(self):
        _, gone = self.notes("case/a.db", count=12)
        written = gone[0][2]
        for modified, expected in ((written + DAY, written + DAY + 2), (written - DAY, None)):
            os.utime(self.path("case/a.db"), (modified, modified))
            [record] = self.carve("-e", self.volume("case", name=f"{modified}.raw")).of(gone[0])
            self.assertEqual(bounds(record["ended"]), (written, expected))

    def test_a_row_ended_after_its_own_time_unless_that_may_lie_ahead(self):
        connection = self.connect("a.db")
        for column in ("created", "start_time", "expires", "date"):
            connection.execute(f"CREATE TABLE {column}(id INTEGER PRIMARY KEY, {column}, body)")
            times = [self.now() for _ in range(30)]
            if column in ("created", "date"):
                self.random.shuffle(times)
            connection.executemany(f"INSERT INTO {column} VALUES(NULL, ?, ?)",
                                   [(time, self.text()) for time in times])
            connection.execute(f"DELETE FROM {column} WHERE id = 9")
        deleted = [record for record in self.carve("a.db").records if record["fate"] == "deleted"]
        self.assertEqual(len([record for record in deleted if "time" in record]), 4)
        [record] = [record for record in deleted if "ended" in record]
        self.assertEqual((record["table"], bounds(record["ended"]), record["ended"]["basis"]),
                         ("created", (record["values"][1], None), ["own_time"]))


if __name__ == "__main__":
    main()
