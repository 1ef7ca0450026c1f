"""An output folder of release 0.1.0 still opens, and goes into a case database."""
import contextlib
import hashlib
import json
import os
import sqlite3

from workbench import Workbench, main, read, write

ADDED_SINCE = {"fates", "internal_fates", "further_versions", "copies", "family", "opened",
               "allocation_unknown", "not_opened"}
# The time of a file counts in nanoseconds from this second, in the C++ library.
FILE_CLOCK_EPOCH = 6437664000


def without_additions(fields):
    return {name: value for name, value in fields.items() if name not in ADDED_SINCE}


def fingerprint_of(image):
    """As that release took it of a raw image."""
    content = read(image)
    framed = [
        b"%d:%s" % (len(text), text)
        for text in (
            b"",
            b"%d" % len(content),
            b"%d" % (os.stat(image).st_mtime_ns - FILE_CLOCK_EPOCH * 10**9),
        )
    ]
    samples = b"".join(content[len(content) // 16 * number :][:4096] for number in range(16))
    return hashlib.sha256(framed[0] + framed[1] + samples + framed[2]).hexdigest()


class FirstRelease(Workbench):
    def test_its_results_are_registered_and_left_as_they_are(self):
        self.notes("root/a.db")
        disk = self.volume("root", ["a.db"])
        results = self.carve(disk)
        run = json.loads(read(results.folder + "/run.json"))
        run = {
            **without_additions(run),
            "version": "0.1.0",
            "counts": without_additions(run["counts"]),
        }
        run["fingerprints"]["evidence"] = fingerprint_of(self.path(disk))
        write(results.folder + "/run.json", json.dumps(run).encode())
        lines = "".join(
            json.dumps(without_additions(line)) + "\n" for line in results.databases
        ).encode()
        write(results.folder + "/databases.jsonl", lines)

        self.shell("tsk_loaddb", "-d", "case.db", disk)
        said = self.shell(
            self.tool, "--export", "jsonl", "--resume", "--case-db", "case.db", disk, results.folder
        )
        self.assertRegex(
            said.decode(), r"(?s)Rows: +20 recovered, 181 live.*Added to the case: 1 carved"
        )
        self.assertEqual(read(results.folder + "/databases.jsonl"), lines)
        with contextlib.closing(sqlite3.connect(self.path("case.db"))) as case:
            hashes = case.execute("SELECT md5 FROM tsk_files WHERE md5 NOT NULL").fetchall()
        self.assertIn((results.files[0]["md5"],), hashes)

    def test_files_below_a_layer_are_registered_too(self):
        self.notes("phone/a.db")
        self.shell("sh", "-c", "mkdir root && zip -qr root/phone.zip phone")
        disk = self.volume("root")
        self.shell("tsk_loaddb", "-d", "case.db", disk)
        results = self.carve("-e", "--case-db", "case.db", disk)
        with contextlib.closing(sqlite3.connect(self.path("case.db"))) as case:
            hashes = case.execute("SELECT md5 FROM tsk_files WHERE md5 NOT NULL").fetchall()
        self.assertIn((results.files[0]["md5"],), hashes)


if __name__ == "__main__":
    main()
