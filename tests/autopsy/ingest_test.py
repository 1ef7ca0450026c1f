# -*- coding: utf-8 -*-
"""The ingest module under Jython, with the real tool. `run`, beside this file, starts it."""
from __future__ import unicode_literals

import hashlib
import os
import shutil
import subprocess
import unittest
import zipfile

from java.io import File
from java.lang import IllegalArgumentException, System

import cases
from harness import (
    EVIDENCE, PLANTED, TOOL, IngestTest, MessageType, ProcessResult, load_factory, module_part)
from stand_in_autopsy import IngestModule

ON_WINDOWS = System.getProperty("os.name").startswith("Windows")
needs_linux = unittest.skipIf(ON_WINDOWS, "starts a Linux program, or a shell script")
ALLOCATED_NAME = "chät's.db"
# The older versions of the first rows are found before the deleted ones at the end.
EDITS = b"""PRAGMA secure_delete = OFF;
CREATE TABLE note (name TEXT UNIQUE, body TEXT, sent INTEGER);
WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 300)
INSERT INTO note SELECT 'the name ' || i, 'the first wording of note ' || i,
                        1700000000500 + 1000 * i FROM n;
UPDATE note SET body = body || ' and more' WHERE rowid IN (3, 6, 9, 12);
DELETE FROM note WHERE rowid IN (280, 283, 286, 289);
"""
COMMITS = b"""CREATE TABLE note (id INTEGER PRIMARY KEY AUTOINCREMENT, sent INTEGER);
PRAGMA journal_mode = WAL;
.dbconfig no_ckpt_on_close on
INSERT INTO note (sent) VALUES (1700000100);
INSERT INTO note (sent) VALUES (1700000200);
INSERT INTO note (sent) VALUES (1700000300);
INSERT INTO note (sent) VALUES (1700000400);
INSERT INTO note (sent) VALUES (1700000500);
DELETE FROM note WHERE id IN (2, 3);
INSERT INTO note (sent) VALUES (1700000600);
"""


def fates_under(content):
    return [attributes_of(row)["FATE"] for row in content.getArtifacts("SQLCARVE_ROW")]


def attributes_of(artifact):
    return {each.getAttributeType().getTypeName()[len("SQLCARVE_"):]: each.getDisplayString()
            for each in artifact.getAttributes()}


class Results(IngestTest):
    def test_files_read_back_to_their_hashes_and_are_queued(self):
        job = self.ingest()
        self.assertEqual((job.result, job.services.notifications), (ProcessResult.OK, []))
        self.assertEqual(sorted(each.getId() for each in job.context.queued),
                         sorted(each.getId() for each in self.registered()))
        self.assertTrue(job.services.events)
        self.reopen()
        for held in self.registered():
            content = cases.content_of(held)
            self.assertEqual(held.getMd5Hash(), hashlib.md5(content).hexdigest())
            self.assertEqual(held.getSha256Hash(), hashlib.sha256(content).hexdigest())
            self.assertTrue(held.getMIMEType())

        for name in ("fragmented", "logged", "wal"):
            [carved] = self.holding(name)
            self.assertEqual([[run.getByteStart(), run.getByteLen()] for run in carved.getRanges()],
                             PLANTED[name]["runs"])
        self.assertEqual(self.holding("wal")[0].getName(),
                         self.holding("logged")[0].getName() + "-wal")
        [holed], [picture] = self.holding("holed"), self.holding("picture")
        self.assertEqual((holed.getName(), holed.getParent().getName()),
                         ("%d_partial_carved.sqlite" % PLANTED["holed"]["runs"][0][0],
                          "$CarvedFiles"))
        self.assertEqual((picture.getMIMEType(), picture.getParent().getName()),
                         ("image/png", ALLOCATED_NAME))
        self.assertEqual(self.holding("allocated"), [])
        self.assertEqual(len(self.holding("copied")), 20)
        self.assertIn("3 more are listed", job.message(MessageType.INFO))

    def test_artifacts_report_and_progress(self):
        job = self.ingest()
        self.reopen()
        chat = self.holding("picture")[0].getParent()
        [database] = map(attributes_of, chat.getArtifacts("SQLCARVE_DATABASE"))
        self.assertEqual((database["ORIGIN"], database["STATUS"]), ("allocated", "validated"))
        self.assertTrue(database["PATH"].endswith(ALLOCATED_NAME))
        rows = [row for row in map(attributes_of, chat.getArtifacts("SQLCARVE_ROW"))
                if "chat 10:" in row["VALUES"]]
        self.assertEqual([(row["TABLE"], row["REGION"]) for row in rows], [("chat", "freeblock")])
        self.assertEqual(rows[0]["FATE"], "deleted")
        self.assertIn('body = "%s", picture = NULL' % ("chat 10: grüße aus Köln" * 3),
                      rows[0]["VALUES"])
        with open(EVIDENCE, "rb") as disk:
            disk.seek(int(rows[0]["IMAGE_OFFSET"]))
            self.assertIn(b"chat 10:", disk.read(20))
        [report] = self.case.getAllReports()
        self.assertTrue(os.path.isfile(report.getPath()) and report.getPath().endswith(".html"))
        self.assertIn("Scanning", dict(job.progress.shown))

    def test_a_second_run_adds_nothing(self):
        self.ingest()
        first = self.census()
        self.reopen()
        job = self.ingest()
        self.assertEqual((job.result, job.context.queued), (ProcessResult.OK, []))
        self.assertEqual(self.census(), first)

    def test_rows_past_the_cap_are_left_out_and_said_to_be(self):
        self.patch(module_part("sqlcarve_artifacts"), "MOST_ROWS_PER_DATABASE", 2)
        job = self.ingest(scope="allocated")
        chat = self.holding("picture")[0].getParent()
        self.assertEqual(chat.getArtifactsCount("SQLCARVE_ROW"), 2)
        self.assertIn("Only 2 of these rows", job.message(MessageType.INFO))
        self.assertEqual(self.holding("fragmented"), [])

    def test_deleted_rows_come_first_within_the_caps_and_are_on_the_timeline(self):
        self.patch(module_part("sqlcarve_artifacts"), "MOST_ROWS_PER_RUN", 3)
        path = os.path.join(self.folder, "edited.db")
        subprocess.check_output(["sqlite3", path], stdin=open(self.write("edit.sql", EDITS)))
        source = cases.add_logical_files(self.case, [path])
        self.ingest(source=source)
        [edited] = source.getChildren()
        self.assertEqual(fates_under(edited), ["deleted"] * 3)
        rows = edited.getArtifacts("SQLCARVE_ROW")
        self.assertEqual(attributes_of(rows[0])["TIME_READING"], "sent, read as Unix milliseconds")
        times = set(cases.times_on_timeline(self.case, rows))
        self.assertEqual(len(times & {1700000000 + row for row in (280, 283, 286, 289)}), 3)
        self.patch(module_part("sqlcarve_artifacts"), "MOST_ROWS_PER_RUN", 1000)
        self.ingest(source=source)
        self.assertIn("changed", fates_under(edited))

    def test_gaps_and_deleting_commits_are_posted_once_with_their_bounds(self):
        path = os.path.join(self.folder, "logged.db")
        subprocess.check_output(["sqlite3", path], stdin=open(self.write("log.sql", COMMITS)))
        source = cases.add_logical_files(self.case, [path, path + "-wal"])
        for _ in range(2):
            self.ingest(source=source)
        [logged] = [each for each in source.getChildren() if each.getName() == "logged.db"]
        [gap], [commit] = (logged.getArtifacts(name)
                           for name in ("SQLCARVE_GAP", "SQLCARVE_COMMIT"))
        self.assertEqual([attributes_of(gap)[name] for name in ("FIRST_ROWID", "ENDED_COMMIT")],
                         ["2", "6"])
        self.assertEqual(attributes_of(commit)["DELETED"], "note: 2 to 3")
        self.assertEqual(sorted(cases.times_on_timeline(self.case, [commit])),
                         [1700000500, 1700000601])

    def test_rows_that_were_posted_without_a_fate_are_not_posted_again(self):
        artifacts = module_part("sqlcarve_artifacts")
        with_fate = artifacts.row_attributes
        self.patch(artifacts, "row_attributes", lambda *given: [
            pair for pair in with_fate(*given) if not pair[0].startswith("FATE")])
        self.ingest(scope="allocated")
        first = self.census()
        artifacts.row_attributes = with_fate
        self.ingest(scope="allocated")
        self.assertEqual(self.census(), first)

    @unittest.skipUnless(cases.REAL, "needs a case that the real datamodel made")
    def test_case_db_fills_a_closed_case_as_the_module_would(self):
        self.case = cases.reopen(self.case, self.database, lambda: subprocess.check_output(
            [TOOL, "-e", "--case-db", self.database, EVIDENCE, os.path.join(self.folder, "out")]))
        self.assertEqual(len(self.holding("fragmented")), 1)
        for held in self.registered():
            self.assertEqual(held.getSha256Hash(),
                             hashlib.sha256(cases.content_of(held)).hexdigest())
        self.assertEqual(self.ingest().context.queued, [])

    @unittest.skipUnless(cases.REAL, "the stand-ins read only raw images")
    def test_an_e01(self):
        subprocess.check_output(["ewfacquire", "-u", "-q", "-t", self.folder + "/disk", EVIDENCE])
        self.open_new_case(self.folder + "/disk.E01")
        self.ingest()
        self.reopen()
        for name in ("fragmented", "holed", "picture"):
            self.assertEqual(hashlib.md5(cases.content_of(self.holding(name)[0])).hexdigest(),
                             PLANTED[name]["md5"])


class Sources(IngestTest):
    def planted(self, name):
        with open(EVIDENCE, "rb") as disk:
            return b"".join(disk.seek(start) or disk.read(length)
                            for start, length in PLANTED[name]["runs"])

    def assert_chat_was_read(self, job):
        self.assertEqual((job.result, job.services.notifications), (ProcessResult.OK, []))
        chat = self.holding("picture")[0].getParent()
        self.assertEqual(chat.getName(), ALLOCATED_NAME)
        self.assertIn("deleted", fates_under(chat))

    def test_results_of_logical_files_hang_under_them(self):
        archive = os.path.join(self.folder, "phone.zip")
        with zipfile.ZipFile(archive, "w") as members:
            members.writestr(b"data/log.db", self.planted("logged"))
            members.writestr(b"data/log.db-wal", self.planted("wal"))
        loose = self.write("nö ending", self.planted("fragmented"))
        source = cases.add_logical_files(self.case, [archive, loose, self.write("a.txt", b"a")])
        job = self.ingest(source=source)
        self.assertEqual((job.result, job.services.notifications), (ProcessResult.OK, []))
        files = {held.getName(): held for held in source.getChildren()}
        self.assertEqual(files["nö ending"].getArtifactsCount("SQLCARVE_DATABASE"), 1)
        self.assertEqual([held.getName() for held in files["nö ending"].getChildren()
                          if held.getName().endswith("sqlite")], ["recovered_rows.sqlite"])
        [database], [wal] = self.holding("logged"), self.holding("wal")
        self.assertEqual([held.getParent().getName() for held in (database, wal)],
                         ["phone.zip"] * 2)
        self.assertEqual(wal.getName(), database.getName() + "-wal")
        self.assertEqual(sorted(os.listdir(self.folder + "/host/ModuleOutput/sqlcarve")),
                         ["source%d-run1%s" % (source.getId(), end) for end in ("", ".log")])
        self.assertEqual(self.ingest(source=source).context.queued, [])

    def test_logical_files_without_a_database_are_no_error(self):
        job = self.ingest(source=cases.add_logical_files(self.case, [self.write("a.txt", b"a")]))
        self.assertIn("None of its files", job.message(MessageType.INFO))

    @needs_linux
    def test_a_key_opens_a_database_and_is_written_nowhere(self):
        secret, path = "sésame ouvre-toi", os.path.join(self.folder, "locked.db")
        script = self.write("make.sql", ("PRAGMA key = '%s';" % secret).encode("utf-8") + EDITS)
        subprocess.check_output(["sqlcipher", path], stdin=open(script))
        os.remove(script)
        panel = load_factory().getIngestJobSettingsPanel(object())
        panel.keys_area.setText("wrong\n" + secret)
        stored, source = panel.getSettings(), cases.add_logical_files(self.case, [path])
        self.assertNotIn("ouvre", repr(stored.values))
        self.ingest(source=source, stored=stored)
        [opened] = source.getChildren()[0].getChildren()
        self.assertEqual(opened.getArtifactsCount("SQLCARVE_DATABASE"), 1)
        self.assertEqual(subprocess.call(["grep", "-r", "ouvre-toi", self.folder]), 1)
        module_part("sqlcarve_settings").KEYS_BY_TICKET.clear()
        self.assertIn("Keys are not saved",
                      self.ingest(source=source, stored=stored).message(MessageType.WARNING))

    def test_a_plan_gives_what_the_tool_finds_itself(self):
        self.ingest()
        expected = self.census()
        self.open_new_case(EVIDENCE)
        tool = ""
        if not ON_WINDOWS:
            tool = self.folder + "/tool.exe"
            os.symlink(TOOL, tool)
        job = self.ingest(tool=tool)
        self.assert_chat_was_read(job)
        self.assertEqual(self.census(), expected)
        with open(self.folder + "/host/ModuleOutput/sqlcarve/source1-run1/run.json") as run:
            self.assertIn(b'"--plan"', run.read())

        # As for a file system that the tool does not read.
        self.patch(module_part("sqlcarve_host"), "READ_BY_THE_TOOL", 0)
        self.open_new_case(EVIDENCE)
        self.assert_chat_was_read(self.ingest(tool=tool))
        found = self.census()
        # The copies of the rows differ in the image offsets of the allocated database.
        for census in (expected, found):
            census["files"] = [each for each in census["files"] if "_rows" not in each[0]]
        self.assertEqual(found, expected)

    @unittest.skipIf(cases.REAL, "changes the image behind the case's back")
    def test_a_volume_that_autopsy_unlocked_is_read_through_it(self):
        from stand_in_datamodel import read_file
        image = self.case.getImages()[0]
        start = image.getFileSystems()[0].getImageOffset()
        locked = self.write("locked.raw", b"\0" * (start + 3) + b"-FVE-FS-" + b"\0" * 65525)
        image.getPaths = lambda: [locked]
        image.read = lambda *what: read_file(locked, *what)
        job = self.ingest()
        self.assert_chat_was_read(job)
        self.assertIn("unlocked a BitLocker volume", job.message(MessageType.WARNING))

    @unittest.skipIf(cases.REAL, "changes the image behind the case's back")
    def test_a_container_that_the_tool_refuses_is_read_through_autopsy(self):
        container = self.write("disk.Ex01", b"EVF2\r\n\x81\0" + b"\0" * 4088)
        self.case.getImages()[0].getPaths = lambda: [container]
        job = self.ingest()
        self.assert_chat_was_read(job)
        self.assertIn("not its free space", job.message(MessageType.WARNING))

    @needs_linux
    def test_an_image_without_partitions(self):
        file_system = self.case.getImages()[0].getFileSystems()[0]
        with open(EVIDENCE, "rb") as disk:
            disk.seek(file_system.getImageOffset())
            self.open_new_case(self.write("volume.raw", disk.read(file_system.getSize())))
        self.assert_chat_was_read(self.ingest())


class Trouble(IngestTest):
    @needs_linux
    def test_cancelling_stops_the_tool(self):
        pid_file = os.path.join(self.folder, "pid")
        tool = self.script('echo $$ > "%s"; echo progress scan 3000000000000 4000000000000\n'
                           'exec sleep 600' % pid_file)
        job = self.ingest(tool=tool, is_cancelled=lambda job: bool(job.progress.shown))
        self.assertEqual(job.progress.shown, [("Scanning", 750)])
        self.assertTrue(job.message(MessageType.WARNING))
        with open(pid_file) as pid:
            self.assertFalse(os.path.exists("/proc/" + pid.read().strip()))
        self.assertEqual(self.registered(), [])

    def test_a_run_completes_one_that_was_cancelled(self):
        self.ingest()
        whole = self.census()
        self.open_new_case(EVIDENCE)
        self.patch(module_part("sqlcarve_ingest"), "FILES_PER_BATCH", 3)
        cut = self.ingest(is_cancelled=lambda job: bool(job.context.queued))
        self.assertEqual(len(self.registered()), len(cut.context.queued))
        self.assertLess(len(self.registered()), len(whole["files"]))
        # The real datamodel cannot count artifacts of a type that it does not know yet.
        self.case.getBlackboard().getOrAddArtifactType("SQLCARVE_ROW", "Rows")
        cut = self.ingest(is_cancelled=lambda job: any(
            held.getArtifactsCount("SQLCARVE_ROW") for held in self.holding("logged")))
        self.assertEqual(cut.result, ProcessResult.OK)
        self.assertEqual(self.case.getAllReports(), [])
        self.ingest()
        self.assertEqual(self.census(), whole)

    def test_a_missing_tool_stops_the_job_from_starting(self):
        with self.assertRaises(IngestModule.IngestModuleException) as caught:
            self.ingest(tool="/nö/tsk_sqlcarve")
        self.assertIn("/nö/tsk_sqlcarve", caught.exception.text)

    @needs_linux
    def test_a_failing_tool_is_quoted_as_text(self):
        job = self.ingest(tool=self.script("echo 'tsk_sqlcarve: error: <b>ö' >&2; exit 1"))
        self.assertEqual((job.result, len(job.services.notifications)), (ProcessResult.ERROR, 1))
        self.assertIn("status 1: error: &lt;b&gt;ö", job.message(MessageType.ERROR))

    @needs_linux
    def test_a_tool_that_leaves_no_results_is_an_error(self):
        job = self.ingest(tool=self.script("exit 0"))
        self.assertIn("FileNotFoundException", job.message(MessageType.ERROR))

    @needs_linux
    def test_missing_evidence_is_named(self):
        moved = os.path.join(self.folder, "moved.raw")
        shutil.copy(EVIDENCE, moved)
        self.open_new_case(moved)
        os.remove(moved)
        job = self.ingest()
        self.assertEqual(job.result, ProcessResult.ERROR)
        self.assertIn("moved.raw", job.message(MessageType.ERROR))

    @needs_linux
    def test_evidence_that_is_cut_short_gives_a_warning_and_the_rest(self):
        cut = os.path.join(self.folder, "cut.raw")
        shutil.copy(EVIDENCE, cut)
        self.open_new_case(cut)
        with open(cut, "r+b") as disk:
            disk.truncate(PLANTED["holed"]["runs"][0][0])
        job = self.ingest()
        self.assertIn("the image is cut short", job.message(MessageType.WARNING))
        self.assertEqual(len(self.holding("fragmented")), 1)

    @needs_linux
    def test_unreadable_evidence_gives_an_alert_and_the_rest(self):
        # The stand-ins read only raw images, so the tool alone is given the damaged copy.
        stem = os.path.join(self.folder, "disk")
        subprocess.check_output(["ewfacquire", "-u", "-q", "-c", "none", "-S", "8MiB", "-t", stem,
                                 EVIDENCE])
        os.remove(stem + ".E02")
        job = self.ingest(tool=self.script(
            'for output; do :; done; exec "%s" -e "%s.E01" "$output"' % (TOOL, stem)))
        self.assertEqual((job.result, len(job.services.notifications)), (ProcessResult.OK, 1))
        self.assertIn("disk.E02", job.message(MessageType.ERROR))
        self.assertEqual(len(self.holding("fragmented")), 1)

    @needs_linux
    def test_progress_may_begin_anew(self):
        job = self.ingest(tool=self.script("echo progress scan 9 10; echo progress recover 1 10; "
                                           "echo progress finish 0 0; exit 1"))
        self.assertEqual([done for _, done in job.progress.shown], [900, 100, None])
        job.progress.switchToDeterminate(10)
        job.progress.progress("forwards", 5)
        self.assertRaises(IllegalArgumentException, job.progress.progress, "backwards", 4)

    @unittest.skipIf(cases.REAL, "tests the stand-ins")
    def test_the_stand_ins_are_strict(self):
        from org.sleuthkit.datamodel import CarvingResult, TskData, TskFileRange
        image = self.case.getImages()[0]
        self.assertRaises(TypeError, TskFileRange, "0", 1, 0)
        self.assertRaises(TypeError, CarvingResult.CarvedFile, "ö".encode("utf-8"), 1, [])
        past_end = CarvingResult.CarvedFile("a", 2, [TskFileRange(image.getSize() - 1, 2, 0)])
        self.assertRaises(IllegalArgumentException, self.case.addCarvedFiles,
                          CarvingResult(image, [past_end]))
        self.assertRaises(IllegalArgumentException, self.case.addDerivedFile, "a", EVIDENCE,
                          image.getSize(), 0, 0, 0, 0, True, image, "", "", "", "",
                          TskData.EncodingType.NONE)


class Setup(unittest.TestCase):
    class WindowsImage(object):
        def __init__(self, *paths):
            self.getPaths = lambda: paths
            self.getSsize = lambda: 4096

    @needs_linux
    def test_the_version_is_the_tools(self):
        self.assertIn(load_factory().getModuleVersionNumber(),
                      subprocess.check_output([TOOL, "-V"]).split())

    def test_the_panel_gives_back_what_was_chosen(self):
        factory = load_factory()
        panel = factory.getIngestJobSettingsPanel(object())
        self.assertEqual(panel.getSettings().getSetting("scope"), "everything")
        panel.scope_buttons[1].doClick()
        panel.tool_field.setText(" /opt/tool ")
        stored = factory.getIngestJobSettingsPanel(panel.getSettings()).getSettings()
        self.assertEqual(stored.values, {"scope": "unallocated", "tool": "/opt/tool"})

    def test_a_long_series_is_named_by_its_first_segment(self):
        arguments = module_part("sqlcarve_tool").image_arguments
        series = ["\\\\nas\\Fälle\\a b.E%02d" % number for number in range(1, 100)]
        self.assertEqual(arguments(self.WindowsImage(*series)), (["-b", "4096"], series[:1]))
        self.assertEqual(arguments(self.WindowsImage("a.001", "b.001"))[1], ["a.001", "b.001"])

    def test_windows_takes_the_exe_in_the_module_and_gives_it_a_plan(self):
        tools = module_part("sqlcarve_tool")
        self.addCleanup(System.setProperty, "os.name", System.getProperty("os.name"))
        System.setProperty("os.name", "Windows 11")
        program = File(tools.module_folder(), "windows/tsk_sqlcarve.exe")
        program.getParentFile().mkdir()
        program.createNewFile()
        tool = tools.Tool.find("")
        self.assertEqual((tool.launcher, tool.needs_plan), ([program.getPath()], True))

    def test_wsl_gets_its_own_paths(self):
        tools = module_part("sqlcarve_tool")
        tool = tools.Tool(["wsl.exe"], in_wsl=True)
        self.assertEqual(tool.command([], ["D:\\Fälle\\a b.E01", "C:\\out"])[-2:],
                         ["/mnt/d/Fälle/a b.E01", "/mnt/c/out"])
        self.assertRaises(tools.Failure, tool.command, [], ["\\\\nas\\a"])

    def test_a_copy_cannot_leave_its_folder(self):
        safe_name = module_part("sqlcarve_host").safe_name
        self.assertEqual(map(safe_name, ["..", "a\\b:c", "NUL.db", ""]),
                         ["._", "a_b_c", "_NUL.db", "_"])

    def test_decoded_text_is_named_by_its_column(self):
        row = dict.fromkeys(["table", "status", "rowid", "superseded", "region", "page",
                             "image_offset"])
        row.update(values=[1, {"hex": "00"}], decoded={"1": {"text": ["at nine", "ö"]}})
        self.assertIn(("DECODED", '#2 = "at nine", "ö"'),
                      module_part("sqlcarve_artifacts").row_attributes(row, []))

    def test_lost_values_cannot_pass_for_text(self):
        shown = module_part("sqlcarve_artifacts").shown
        self.assertEqual(
            [shown(value) for value in (
                "[lost]", {"lost": True}, {"lost": True, "candidates": [0, 1]},
                {"lost": True, "prefix": "ab"}, {"hex": "00ff"}, {"real": "inf"}, 0.1, 1 << 62)],
            ['"[lost]"', "[lost]", "[lost: one of 0, 1]", '[lost: begins "ab"]', "x'00ff'", "inf",
             "0.1", "4611686018427387904"])


if __name__ == "__main__":
    unittest.main()
