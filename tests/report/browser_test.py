"""What an examiner sees and does in the report."""

import base64
import csv
import os
import shutil
import subprocess
import unittest

import cases
from report_page import ReportPage


def setUpModule():
    global page
    page = ReportPage()
    unittest.addModuleCleanup(page.driver.quit)


class ReportTest(unittest.TestCase):
    def setUp(self):
        self.run_ = cases.small_case()

    def tearDown(self):
        self.assertEqual(page.errors(), [])

    def open_database(self, name, tab="rows"):
        page.open(self.run_.folder, f"{self.run_.file_named(name)['id']}/{tab}")

    def test_the_first_page_gives_the_evidence_the_run_and_each_database(self):
        page.open(self.run_.folder)
        text = page.texts("main")[0]
        for part in ("<b>case.img", "All of the evidence in scope was read", "ext4", "(-e)"):
            self.assertIn(part, text)
        for file in (file for file in self.run_.files if file["kind"] == "database"):
            line = next(line for line in page.texts("tbody tr") if file["sha256"] in line)
            self.assertIn(file["md5"], line)
            self.assertIn(file["status"], line)

    def test_the_first_page_says_what_could_not_be_read(self):
        page.open(cases.damaged_case().folder)
        self.assertIn("(32,768 bytes) of the evidence could not be read", page.texts(".bad")[0])
        self.assertIn("491,520\t524,287", page.texts("tbody")[0])
        self.assertEqual(page.texts(".good"), [])

    def test_the_command_line_is_shown_from_run_json(self):
        page.open(self.run_.folder)
        page.click("summary", "run.json")
        page.wait_for("iframe")
        page.driver.switch_to.frame(page.find("iframe"))
        self.addCleanup(page.driver.switch_to.default_content)
        page.wait_for("body", '"-e","--export"')

    def test_one_click_leads_to_a_deleted_message_its_date_and_its_place(self):
        record = next(record for record in self.run_.lines("records.jsonl")
                      if cases.DELETED_MESSAGE in record["values"])
        page.open(self.run_.folder)
        page.click("a.name", "messages.db")
        page.open_table("message")
        for part in (cases.DELETED_MESSAGE, "recovered", str(cases.DELETED_AT),
                     "2023-11-14 22:33:20 UTC", f"{record['image_offset']:,}"):
            self.assertIn(part, page.rows()[0])
        page.click(".grid .text", cases.DELETED_MESSAGE)
        page.wait_for("dialog[open]", hex(record["image_offset"]))

    def test_a_search_covers_every_database(self):
        page.open(self.run_.folder)
        page.find("#find").send_keys("OLD PIER\n")
        page.wait_for("[role=status]", "Found in 1 row,")
        self.assertIn(cases.DELETED_MESSAGE, page.rows()[0])
        self.assertIn("2023-11-14 22:33:20 UTC", page.rows()[0])

    def test_a_search_has_the_hits_of_the_command_line(self):
        for word in ("number 1", "ff", "6e6f6e65", "],"):
            lines = subprocess.check_output(
                [os.environ["SQLCARVE_TOOL"], "--search", word, self.run_.folder],
                stderr=subprocess.DEVNULL).splitlines()
            page.open(self.run_.folder, f"search/{word}")
            page.wait_for("[role=status]", "Found in")
            self.assertIn(f"Found in {len(lines)} row", page.texts("[role=status]")[0], word)

    def test_rows_are_filtered_searched_and_sorted(self):
        self.open_database("messages.db")
        page.open_table("message")
        page.wait_for(".pager", "1\u201350 of 120 rows")
        page.click(".choice", "present")
        self.assertEqual(len(page.rows()), 1)
        page.click(".choice", "present")
        page.find("main input[type=search]").send_keys("number 11")
        page.wait_for(".pager", "11 rows")
        page.click("th button", "sent")
        self.assertRegex(page.rows()[0], r"number 11\b")
        page.click("th button", "sent")
        self.assertIn("number 119", page.rows()[0])

    def test_each_epoch_is_recognised_and_named_beside_the_stored_value(self):
        self.open_database("messages.db")
        page.open_table("moment")
        self.assertEqual(page.texts(".grid .time"), ["2023-11-14 22:13:20 UTC"] * len(cases.TIMES))
        self.assertEqual(page.texts("th option:checked"), list(cases.TIMES))
        for stored in cases.TIMES.values():
            self.assertIn(repr(stored), page.rows()[0])

    def test_a_reading_can_be_changed_switched_off_and_added(self):
        self.open_database("messages.db")
        page.open_table("message")
        page.choose("th select", "Cocoa (2001, s)")
        self.assertIn("2054-11-14 22:33:20 UTC", page.rows()[0])
        page.choose("th select", "Not a time")
        self.assertEqual(page.texts(".grid .time"), [])
        self.assertIn(str(cases.DELETED_AT), page.rows()[0])
        page.choose(".tools select", "id")
        self.assertIn("1970-01-01 00:00:01 UTC", page.rows()[1])

    def test_versions_of_a_row_stand_together_in_order(self):
        self.open_database("notes.db")
        self.assertEqual(page.texts("tr.version .text"),
                         ["first draft", "second draft", "final text"])

    def test_a_lost_value_is_marked(self):
        self.open_database("cut.db")
        self.assertIn("Dear Sir,", page.rows()[0])
        self.assertEqual(page.texts(".grid .lost"), ["REST LOST"])

    def test_a_deleted_picture_has_a_preview(self):
        self.open_database("messages.db")
        page.open_table("photo")
        page.wait(lambda: page.find("img.preview").get_property("complete"))
        self.assertEqual(page.find("img.preview").get_property("naturalWidth"), 80)

    def test_values_are_shown_exactly(self):
        self.open_database("messages.db")
        page.open_table("oddity")
        shown = page.texts(".grid td:last-child")
        for value in ("9223372036854775807", "2.0", "-inf",
                      'a,"b"\n\u27e8U+202E\u27e9\u4e2d\u6587'):
            self.assertIn(value, shown)

    def test_the_maps_and_the_schema(self):
        self.open_database("messages.db", "files")
        self.assertEqual(len(page.texts(".fragment")),
                         len(self.run_.file_named("messages.db")["extents"]))
        self.assertRegex(page.texts(".legend")[0], "(?s)Table leaf.*Overflow.*Freelist trunk 1")
        self.open_database("messages.db", "schema")
        self.assertIn("CREATE TABLE dropped(name TEXT, score REAL)", page.texts("pre"))

    def test_the_page_map_marks_missing_and_unproven_pages(self):
        page.open(self.run_.folder)
        page.driver.execute_script("""fill(document.getElementById("view"),
            pageMap({missing_pages: [2, 5], unproven_pages: [3]}, "cahc"))""")
        self.assertRegex(page.texts(".legend")[0], "(?s)Missing 2.*Unproven.* 1")
        crosses, dots = page.driver.execute_script(
            "return [...document.querySelectorAll('path[stroke]')].map((p) => p.getAttribute('d'))")
        self.assertRegex(crosses, "^M20 0[^M]*M80 0[^M]*$")
        self.assertEqual(dots, "M48.8 8.8h0")

    def test_names_and_values_never_become_markup_or_script(self):
        number = self.run_.file_named(cases.ATTACK_FILE)["id"]
        views = {"": cases.ATTACK_FILE, f"{number}/files": cases.ATTACK_FILE,
                 f"{number}/schema": cases.ATTACK, "search/%3Cimg%20src": cases.ATTACK,
                 f"{number}/rows": cases.ATTACK}
        for address, text in views.items():
            page.open(self.run_.folder, address)
            page.wait_for("main", text)
            if address.endswith("rows"):
                page.click(".grid .text", "window.attacked=1;//")
                page.wait_for("dialog[open]", cases.ATTACK)
            self.assertEqual(page.texts("img:not(.preview), main script, h1 b"), [])
            self.assertIsNone(page.driver.execute_script("return window.attacked"))

    def test_print_shows_the_whole_page_of_rows_and_no_controls(self):
        self.open_database("messages.db")
        page.open_table("message")
        page.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        self.addCleanup(page.driver.execute_cdp_cmd, "Emulation.setEmulatedMedia", {"media": ""})
        self.assertFalse(page.find(".tools").is_displayed())
        self.assertIn("Unix seconds", page.texts("thead")[0])
        grid = page.find(".grid")
        self.assertEqual(grid.get_property("scrollHeight"), grid.get_property("clientHeight"))
        self.assertTrue(base64.b64decode(page.driver.print_page()).startswith(b"%PDF"))

    def test_a_report_without_its_folder_says_so(self):
        shutil.copy(self.run_.folder / "report.html", cases.SCRATCH)
        page.open(cases.SCRATCH, "1")
        self.assertIn("Keep report.html in its output folder", page.texts("main")[0])
        self.assertIn("ERR_FILE_NOT_FOUND", page.errors()[0])


class FateViewsTest(unittest.TestCase):
    def setUp(self):
        self.run_ = cases.small_case()
        self.record = next(record for record in self.run_.lines("records.jsonl")
                           if cases.DELETED_MESSAGE in record["values"])

    def tearDown(self):
        self.assertEqual(page.errors(), [])

    def saved(self, button, name):
        page.driver.execute_cdp_cmd(
            "Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(cases.SCRATCH)})
        page.click("button", button)
        page.wait((cases.SCRATCH / name).exists)
        self.addCleanup((cases.SCRATCH / name).unlink)
        return (cases.SCRATCH / name).read_text(encoding="utf-8-sig")

    def test_the_first_screen_counts_and_shows_deleted_rows(self):
        deleted = sum(line["fates"]["deleted"] for line in self.run_.lines("databases.jsonl"))
        page.open(self.run_.folder)
        self.assertEqual(page.texts(".tile.deleted b"), [str(deleted)])
        page.wait_for(".first-row")
        self.assertRegex(page.texts(".family")[0], "(?s)messages.db.*message 1")
        page.click("a", "List them all")
        page.wait_for("[role=status]", f"{deleted} records")
        page.click(".grid .text", cases.DELETED_MESSAGE)
        page.wait_for("dialog[open]", "no row there is this one")

    def test_a_changed_row_stands_beside_its_newest_version(self):
        page.open(cases.packed_case().folder, "1")
        page.open_table("draft")
        page.click(".grid .text", "ten pounds")
        page.wait_for("dialog[open]", "Newest version")
        self.assertEqual(page.texts("dialog td.changed"),
                         ["pay him ten pounds", "pay him nine hundred pounds"])
        self.assertEqual(page.texts("dialog mark"), ["ten", "nine hundred"])

    def test_the_timeline_is_charted_filtered_and_saved(self):
        page.open(self.run_.folder, "timeline")
        page.wait_for("[role=status]", "marked as deleted")
        self.assertEqual(len(page.texts(".chart .deleted")), 2)
        times = page.texts(".grid td:nth-child(2)")
        self.assertEqual([time[:19] for time in times], sorted(time[:19] for time in times))
        page.click(".choice", "Deleted only")
        *deletions, line = csv.DictReader(self.saved("Save as CSV", "timeline.csv").splitlines())
        self.assertEqual({(each["timestamp_desc"], each["basis"]) for each in deletions},
                         {("deleted, at the latest", "file_time")})
        self.assertEqual(line["datetime"], "2023-11-14T22:33:20.000+00:00")
        self.assertEqual(line["timestamp_desc"], "sent, read as Unix seconds")
        self.assertIn(cases.DELETED_MESSAGE, line["message"])
        self.assertEqual(int(line["image_offset"]), self.record["image_offset"])

    def test_the_timeline_is_that_of_the_run_and_narrows_to_days_or_a_bar(self):
        page.open(self.run_.folder, "timeline")
        page.wait_for("[role=status]", "marked as deleted")
        written = (self.run_.folder / "timeline.csv").read_text(encoding="utf-8-sig")
        self.assertCountEqual(csv.reader(self.saved("Save as CSV", "timeline.csv").splitlines()),
                              csv.reader(written.splitlines()))
        page.driver.execute_script("""arguments[0].value = "2023-11-15";
            arguments[0].dispatchEvent(new Event("change"))""", page.find("input[type=date]"))
        self.assertEqual(len(page.rows()), written.count("\n2023-11-15"))
        page.find(".chart g").click()
        self.assertEqual(len(page.rows()), 1)

    def test_gaps_commits_and_deletions_say_when_and_not_by_whom(self):
        run = cases.commits_case()
        when = "between 2023-11-14 22:19:20 UTC and 2023-11-14 22:20:21 UTC"
        for tab, words in (("gaps", "in commit 7 of file 2"), ("commits", "deleted rowid 2")):
            page.open(run.folder, f"1/{tab}")
            [line] = [text for text in page.texts("tbody tr") if words in text]
            self.assertIn(when, line)
            self.assertIn(cases.ATTACK, line)
            self.assertIn("not that a person did it", page.texts("main")[0])
        page.open(run.folder, "timeline")
        page.wait_for("[role=status]", "marked as deleted")
        written = (run.folder / "timeline.csv").read_text(encoding="utf-8-sig")
        self.assertRegex(written, '"deleted, at the latest","rowids 1 to 1, .*core_data_history')
        self.assertCountEqual(csv.reader(self.saved("Save as CSV", "timeline.csv").splitlines()),
                              csv.reader(written.splitlines()))

    def test_an_older_copy_goes_by_its_database_and_says_what_it_lay_in(self):
        page.open(cases.older_copy_case().folder)
        self.assertEqual(page.texts(".family b"), ["sms.db"])
        self.assertEqual(page.texts("a.name"), ["Database 1 of sms.db"])
        page.click("a.found", "deleted")
        page.click(".grid .text", "number 30")
        page.wait_for("dialog[open]", "phone.img")

    def test_an_index_entry_shows_what_it_has(self):
        page.open(cases.index_entry_case().folder, "1")
        self.assertRegex(page.rows()[0], "(?s)identifier-20.*only an index entry")

    def test_old_journals_fold_under_their_database(self):
        page.open(self.run_.folder)
        listed = page.texts("a.name")
        page.driver.execute_script("""
            GROUPS.push({...GROUPS[0], id: 99, kind: "journal", named: false});
            fill(document.getElementById("view"), groupsCard())""")
        self.assertEqual(page.texts("a.name"), listed)
        page.click("summary", "Old journals and loose pages: 1")
        page.wait_for("details a", "Journal 99")

    def test_ticked_rows_are_saved_with_hash_and_offset_and_stay_text(self):
        page.open(self.run_.folder)
        for address in ("search/old%20pier", "search/onerror"):
            page.driver.execute_script("location.hash = arguments[0]", "#/" + address)
            page.wait_for("h1", address[-4:])
            page.wait_for("[role=status]", "Found in")
            page.find(".tick input").click()
        page.click("a", "Exhibit (2)")
        saved = self.saved("Save as a file", "exhibit.html")
        for part in (cases.DELETED_MESSAGE, self.run_.file_named("messages.db")["sha256"],
                     f"{self.record['image_offset']:,}", "&lt;img src=x"):
            self.assertIn(part, saved)
        self.assertNotRegex(saved, "<script|<img")

    def test_decoded_text_comes_first_and_dull_columns_fold(self):
        run = cases.packed_case()
        page.open(run.folder, "1")
        page.open_table("chat")
        self.assertEqual(page.texts("th button")[2:], ["packed", "sent", "id", "a", "b", "c"])
        self.assertIn("It's packed \\ word 1 " + cases.ATTACK, page.rows()[0])
        self.assertEqual(page.texts("img, main script"), [])
        page.click(".choice", "2 empty or constant columns")
        self.assertEqual(page.texts("th button")[-2:], ["kind", "unused"])
        page.open(run.folder, "search/packed%20%5C%20word%207")
        page.wait_for("[role=status]", "Found in 1 row")
        page.open(run.folder, "search/the%20papers")
        page.click(".grid .text", "burn the papers")
        page.wait_for("dialog[open]", "not the original text")


class LargeReportTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.run_ = cases.large_case(rows=100000, databases=60)

    def test_a_part_of_a_table_is_said_to_be_one_and_the_rest_can_be_loaded(self):
        page.open(self.run_.folder, self.run_.file_named("large.db")["id"])
        self.assertRegex(page.texts(".browser .notice")[0],
                         "Only [0-9,]+ of 100,000 rows are loaded")
        self.assertIn("message 20 of", page.rows()[0])
        page.click("button", "Load the rest")
        page.wait_for(".pager", "of 100,000 rows")
        self.assertIn("message 1 of", page.rows()[1])
        self.assertEqual(len(page.rows()), 50)

    def test_a_search_in_a_table_loads_the_rest_by_itself(self):
        page.open(self.run_.folder, self.run_.file_named("large.db")["id"])
        page.find("main input[type=search]").send_keys("message 7 of")
        page.wait_for(".grid mark", "message 7 of")
        self.assertEqual(len(page.rows()), 1)

    def test_databases_are_paged_and_all_are_searched(self):
        page.open(self.run_.folder)
        page.wait_for(".pager", "1\u201350 of 61 files")
        page.find("#find").send_keys("only in 59.\n")
        page.wait_for("[role=status]", "Found in 1 row, searching 61 databases")
