"""Every input is read or named, whatever happened to it on its way."""
import hashlib
import json
import os
import re
import struct
import zlib

from workbench import NOTE, PAGE, Workbench, labels, main, read, write


class Inputs(Workbench):
    def spoil(self, change, count=600):
        rows = self.notes("whole.db", count)
        write(self.path("case/spoilt"), change(read(self.path("whole.db"))))
        return rows

    def test_images_and_a_database_in_one_command(self):
        rows = [self.notes(name) for name in ("one/a.db", "two/a.db", "three.db")]
        for name in ("one", "two"):
            self.shell(
                "ewfacquire", "-uq", "-c", "fast", "-t", name, self.volume(name, name=name + ".raw")
            )
        for inputs in (("one.E01", "three.db", "two.E01"), ("three.db", "one.raw", "two.raw")):
            results = self.carve("-e", *inputs)
            for notes in rows:
                self.expect(results, notes)
            self.assertEqual(len({file.get("input") for file in results.files}), 3)

    def test_earlier_results_are_named_and_left_out(self):
        rows = self.notes("case/notes.db")
        earlier = self.carve("-e", self.volume("case"), exports="jsonl,sqlite")
        stored, copy = earlier.files[0]["path"], earlier.databases[0]["copy"]["path"]
        os.rename(earlier.folder, self.path("case/results"))
        self.copy("case/results/" + copy, "case/for counsel.db")
        self.copy("case/results/run.json", "case/run.json")
        self.shell("tar", "cf", "case.tar", "case")
        for evidence in ("case", "case.tar", self.volume("case", name="case.raw")):
            with self.subTest(evidence):
                results = self.carve("--all-blocks", evidence)
                self.expect(results, rows)
                self.assertEqual([file["name"][-9:] for file in results.files], ["/notes.db"])
                self.assertIn("results/run.json is of an earlier run", results.said)
                self.assertIn("counsel.db is a database that sqlcarve exported", results.said)
        self.expect(self.carve("case/results/" + stored), rows)

    def test_a_database_behind_a_prefix(self):
        rows = self.spoil(lambda data: b"an application's own header" + data)
        self.expect(self.carve("case"), rows)

    def test_a_head_that_ransomware_encrypted(self):
        live, _ = self.spoil(
            lambda data: self.random.randbytes(100000) + data[100000:] + b"pay", 4000
        )
        self.notes("case/other.db")
        left = [row for row in live if row[3].encode() in read(self.path("case/spoilt"))[102400:]]
        self.assertEqual(sum(self.carve("case").fates(left).values()), len(left))

    def test_a_head_that_changed_its_length_and_a_long_prefix(self):
        for change in (
            lambda data: self.random.randbytes(2 * PAGE + 17) + data[2 * PAGE :],
            lambda data: data[7:],
            lambda data: self.random.randbytes(100001) + data,
        ):
            live, _ = self.spoil(change)
            records = self.carve("case").of(live)
            self.assertEqual(labels(records), labels(live))
            spoilt, row = read(self.path("case/spoilt")), records[-1]
            self.assertIn(row["values"][3].encode(), spoilt[row["image_offset"] :][:120])

    def test_pictures_behind_a_shredded_head_are_files(self):
        for name, sizes, shredded, before in (
            ("long", (9000, 40000), 30000, 0),
            ("of one size", (5000, 5000), 30000, 0),
            ("far in", (120000, 130000), 4200000, 0),
            ("on a disk", (4200, 8000), 30000, 70 * 512),
        ):
            db = self.connect("work/" + name, "CREATE TABLE t(id INTEGER PRIMARY KEY, a, picture)")
            pictures = [
                b"\xff\xd8\xff\xe0\0\x10JFIF\0" + self.random.randbytes(self.random.randint(*sizes))
                for _ in range(40)
            ]
            db.executemany("INSERT INTO t VALUES(NULL, ?, ?)", [(self.text(), p) for p in pictures])
            rest = read(self.path("work/" + name))[shredded:]
            write(self.path(name), self.random.randbytes(before + shredded) + rest)
            whole = rest[-shredded % PAGE :]
            left = {
                hashlib.sha256(picture).hexdigest()
                for picture in pictures
                if all(picture[at : at + 40] in whole for at in (0, len(picture) - 40))
            }
            blobs = [f for f in self.carve(name).files if f["kind"] == "blob"]
            given = {f["sha256"] for f in blobs if f["status"] == "validated"}
            self.assertGreater(len(left), 4, name)
            self.assertLessEqual(len(left - given), 1, name)
            self.assertLessEqual(given, left, name)

    def test_the_rest_of_a_page_whose_first_sector_is_overwritten(self):
        for encoding, lost_head in (("UTF-8", 3 * PAGE), ("UTF-16le", 0)):
            db = self.connect(encoding, "PRAGMA encoding='%s'" % encoding, NOTE)
            rows = self.add(db, 600)
            for page in (5, 8, 9):
                write(self.path(encoding), self.random.randbytes(512), page * PAGE)
            rest = read(self.path(encoding))[lost_head:]
            write(self.path("disk"), self.random.randbytes(3 * 512) + rest + bytes(PAGE))
            left = {row[1:] for row in rows if row[3].encode(encoding) in rest}
            given = {tuple(r["values"][1:]) for r in self.carve("disk").of(rows)}
            self.assertLessEqual(len(left - given), 3, encoding)
            self.assertLessEqual(given, left)

    def test_a_lone_page_whose_first_sector_is_overwritten(self):
        for size, words, encoding, deleted in (
            (PAGE, 9, "UTF-8", ""),
            (PAGE, 90, "UTF-16le", ""),
            (PAGE, 1, "UTF-8", "id % 7 = 1"),
            (1024, 2, "UTF-8", ""),
            (16384, 30, "UTF-8", "id % 7 = 1"),
        ):
            name = "%d-%d" % (size, words)
            db = self.connect(
                name, "PRAGMA page_size=%d" % size, "PRAGMA encoding='%s'" % encoding, NOTE
            )
            texts = [self.text(words) for _ in range(400)]
            db.executemany("INSERT INTO note VALUES(NULL, 'author', 12345, ?)", zip(texts))
            db.execute("DELETE FROM note WHERE " + (deleted or "0"))
            texts = [text for text, in db.execute("SELECT body FROM note")]
            rest = read(self.path(name))[2 * size + 512 : 3 * size]
            left = {text for text in texts if text.encode(encoding) in rest[20:]}
            # A large disk is tried only where a cluster would end, and not for long cells.
            for start, disk_size in ((67 * 512, 1 << 20), ((1 << 28) - size, 1 << 29))[
                : 1 + (words < 90)
            ]:
                write(self.path("disk"), b"")
                os.truncate(self.path("disk"), disk_size)
                noise = self.random.randbytes(2 * PAGE + 512)
                write(self.path("disk"), noise + rest + noise, start - 2 * PAGE)
                given = {
                    record["values"][-1]
                    for record in self.carve("disk").records
                    if record["status"] != "partial"
                }
                self.assertTrue(left)
                self.assertLessEqual(left, given, (name, start))

    def test_lone_pages_among_other_tables_and_binary_data(self):
        db = self.connect("a.db", NOTE, "CREATE TABLE visit(at, kind, seen, zone, flags, source)")
        for number in range(60):
            columns = ", ".join("column%d TEXT" % k for k in range(2 + number % 7))
            db.execute("CREATE TABLE other%d(%s)" % (number, columns))
        rows = [(self.now() * 1000, k, k % 2, self.text(0), k % 90, 2) for k in range(300)]
        db.executemany("INSERT INTO visit VALUES(?, ?, ?, ?, ?, ?)", rows)
        data = read(self.path("a.db"))
        rests = [data[at + 512 : at + PAGE] for at in range(0, len(data), PAGE) if data[at] == 13]
        # As in programs: addresses, and eight bytes that pass for an empty page of 64 KiB.
        words = [0, 0, 8, 0x30, 0x115D6A28, 0x0C11F7]
        disk = b""
        for rest in rests:
            disk += (
                struct.pack("<8256Q", *self.random.choices(words, k=7680), 13, *[0] * 575) + rest
            )
        write(self.path("disk"), disk)
        results = self.carve("disk")
        left = {
            label for label in labels(rows) if any(label.encode() in rest[20:] for rest in rests)
        }
        self.assertGreater(len(left), 200)
        self.assertLessEqual(left, labels(results.records))
        self.assertEqual({file["page_size"] for file in results.files}, {PAGE})

    def test_tables_of_small_numbers_are_no_pages(self):
        kinds = (b"\t", b"\t\t\t\0", b"\x08\t", b"\x01\x02\x03\x04\x05\x06", b"\x04\x05\x03\x01")
        blocks = [bytes(self.random.choices(kind, k=64 * PAGE)) for kind in kinds]
        # Entries that read as cells, all with one rowid.
        entries = (b"\x1e\x05\x03\x02\x3e" + self.random.randbytes(27) for _ in range(512))
        write(self.path("disk"), b"".join(blocks) + b"".join(entries))
        self.assertEqual(self.carve("disk").files, [])

    def test_any_number_of_files_borrow_a_schema_that_comes_last(self):
        for number in range(70):
            self.notes("case/%02d.db" % number, 90)
            write(self.path("case/%02d.db" % number), bytes(PAGE), 0)
        self.notes("case/z.db")
        self.assertEqual(
            {r["table"] for r in self.carve("case").records}, {"note", "sqlite_master"}
        )

    def test_pages_that_are_shifted_in_two_places(self):
        rows = self.spoil(
            lambda data: data[:100] + data[60 : 5 * PAGE] + b"extra" + data[5 * PAGE :]
        )
        results = self.carve("case/spoilt")
        self.expect(results, rows)
        self.assertIn("bytes added or lost in 2 place(s)", results.said)

    def test_transfers_as_text_are_undone(self):
        for cause, change in (
            ("CR LF", lambda data: data.replace(b"\n", b"\r\n")),
            ("UTF-16", lambda data: data.decode("cp437").encode("utf-16")),
            ("UTF-16", lambda data: data.decode("latin-1").encode("utf-16")),
            ("UTF-16", lambda data: ("\ufeff" + data.decode("latin-1")).encode("utf-16-be")),
        ):
            self.spoil(change)
            results = self.carve("case")
            self.assertRegex(results.said, cause + ".*That was undone")
            self.assertEqual(
                read(os.path.join(results.folder, results.files[0]["path"])),
                read(self.path("whole.db")),
            )

    def test_what_is_not_opened_is_named_beside_what_is(self):
        self.notes("case/a.db")
        write(self.path("case/mail"), b"Rar!\x1a\x07\x01\x00" + bytes(500))
        write(self.path("case/disk"), b"shdw\0\0\0\1" + bytes(5000))
        said = self.carve("case", status=2).said
        self.assertRegex(said, "mail is a RAR archive")
        self.assertRegex(said, "disk: it is an Apple sparse image")

    def test_a_plain_header_over_ciphertext_is_not_called_truncated(self):
        head = b"SQLite format 3\0\x10\x00\x01\x01\x50\x40\x20\x20"
        write(self.path("a.db"), head + self.random.randbytes(13 * PAGE - len(head)))
        results = self.carve("a.db")
        self.assertIn("looks encrypted", results.said)
        self.assertNotIn("truncated", json.dumps(results.files))

    def test_a_lost_fat_folder_far_into_free_space_gives_its_names(self):
        live, _ = self.notes("notes.db")
        self.shell(
            "sh",
            "-c",
            """truncate -s 100M fat && mkfs.fat -F 32 -s 2 fat && truncate -s 70M fill &&
            mcopy -i fat fill :: && mmd -i fat ::lost && mcopy -i fat notes.db ::lost &&
            mdeltree -i fat ::lost && mdel -i fat ::fill""",
        )
        with open(self.path("fat"), "rb") as image:
            write(self.path("fat"), bytes(32), image.read(4 << 20).index(b"\xe5OST       "))
        results = self.carve("fat")
        self.assertEqual(labels(live) - labels(results.records), set())
        self.assertRegex(results.files[0]["name"], "(?i)otes.db$")

    def test_segments_with_no_set_identifier_or_a_section_that_misleads(self):
        def change(name, section, at, content):
            data = read(self.path(name))
            start = data.index(section.ljust(16, b"\0"))
            write(self.path(name), content, start + at)
            first, size = (start, 72) if at < 76 else (start + 76, 1048)
            checksum = zlib.adler32(read(self.path(name))[first : first + size])
            write(self.path(name), struct.pack("<I", checksum), first + size)

        notes = self.notes("a.db")
        write(self.path("a.raw"), self.random.randbytes(1200 << 10) + read(self.path("a.db")))
        self.shell("ewfacquire", "-uq", "-S", "1MiB", "-t", "image", "a.raw")
        change("image.E01", b"volume", 76 + 64, b"set identifier 1")
        change("image.E02", b"data", 76 + 64, bytes(16))
        self.expect(self.carve("image.E01"), notes, "file_deleted")
        change("image.E02", b"sectors", 16, struct.pack("<Q", 99))
        results = self.carve("image.E01", status=2)
        self.expect(results, notes, "file_deleted")
        self.assertRegex(results.said, r"image.E02 has a section, at byte \d+, whose size")

    def test_libewf_reads_a_chunk_that_is_too_long_for_our_reader(self):
        def section(kind, body):
            end = len(image) + (76 + len(body)) * (kind != b"done")
            descriptor = struct.pack("<16sQQ40x", kind, end, 76 + len(body))
            return summed(descriptor) + body

        def summed(content):
            return content + struct.pack("<I", zlib.adler32(content))

        notes = self.notes("a.db")
        packed = zlib.compress((bytes(512) + read(self.path("a.db"))).ljust(32768, b"\0"))
        # Empty blocks, as a writer leaves them that flushes its stream again and again.
        packed = packed[:2] + b"\0\0\0\xff\xff" * 14000 + packed[2:]
        image = b"EVF\t\r\n\xff\0\1\1\0\0\0"
        image += section(b"header", zlib.compress(b"1\nmain\nc\tn\ta\te\tt\tm\tu\tp\n" + b"\t" * 7))
        geometry = struct.pack("<4IQ", 1, 1, 64, 512, 64)
        image += section(b"volume", summed(geometry.ljust(1048, b"\0")))
        entry = summed(struct.pack("<I", 1 << 31 | len(image) + 76))
        image += section(b"sectors", packed)
        for kind in (b"table", b"table2"):
            image += section(kind, summed(struct.pack("<I16x", 1)) + entry)
        write(self.path("a.E01"), image + section(b"done", b""))
        if "libewf" in self.carve("a.db").run["libraries"]:
            self.expect(self.carve("a.E01"), notes, "file_deleted")
        else:
            self.assertIn("could not be read", self.carve("a.E01", status=2).said)

    def test_the_journal_names_the_files_of_a_deleted_ext4_folder(self):
        def debugfs(*commands):
            write(self.path("commands"), "\n".join(commands).encode())
            return self.shell("debugfs", "-w", "-f", "commands", "disk").decode()

        self.notes("root/gone/notes.db")
        self.shell(*"mke2fs -q -t ext4 -b 4096 -O ^metadata_csum -d root disk 12M".split())
        paths = ("/gone/notes.db", "/gone")
        found = debugfs(*["imap " + path for path in paths], "blocks /", "blocks /gone")
        folders = re.findall(r"^(\d+) $", found, re.MULTILINE)
        blocks = sorted({*re.findall(r"at block (\d+)", found), *folders})
        before = read(self.path("disk"))
        write(self.path("old"), b"".join(before[int(b) * PAGE :][:PAGE] for b in blocks))
        # As Linux does it: an inode keeps no extents, and a folder no name.
        erased = [
            f"sif <{inode}> {field}"
            for inode in re.findall(r"Inode (\d+)", found)
            for field in ("size 0", "blocks 0", "block[0] 0xF30A", "block[4] 0", "block[5] 0")
        ]
        journal = ("jo", "jw -b %s old" % ",".join(blocks), "jc")
        debugfs("rm " + paths[0], "rmdir " + paths[1], *erased, *journal)
        write(self.path("disk"), bytes(PAGE), int(folders[1]) * PAGE)
        root = int(folders[0]) * PAGE
        write(self.path("disk"), bytes(12), before.index(b"gone", root) - 8)
        self.assertEqual(self.carve("disk").files[0]["name"], paths[0])

    def test_options_as_people_type_them(self):
        self.notes("a.db")
        for typed, size in (
            ("10MB", 10 << 20),
            ("1.5G", 3 << 29),
            ("2 kib", 2048),
            ("12,000", 12000),
        ):
            folder = self.carve("--max-size", typed, "a.db", exports="JSONL, Csv").folder
            settings = json.loads(read(os.path.join(folder, "run.json")))["settings"]
            self.assertEqual((settings["max_size"], settings["exports"]), (size, ["jsonl", "csv"]))
        self.carve("--max-size", "1,5G", "a.db", status=1)
        self.assertIn(b"8200", self.shell(self.tool, "--locate", "8,200", "a.db"))


if __name__ == "__main__":
    main()
