"""An archive reads like the folder that it unpacks to."""
import hashlib
import io
import os
import plistlib
import tarfile
import zipfile
import zlib

from workbench import Workbench, main, read, write


class Archives(Workbench):
    def setUp(self):
        super().setUp()
        self.rows = self.notes("phone/data/notes.db", wal=True)
        write(self.path("phone/photo.jpg"), self.random.randbytes(50000))

    def test_each_kind(self):
        for name, command in {
            "stored": "zip -qr0 x.zip phone && mv x.zip",
            "deflated": "zip -qr - phone | cat >",
            "tar": "tar c phone >",
            "gzip": "tar cz phone >",
            "xz": "tar cJ phone >",
            "bzip2": "tar cj phone >",
            "zstd": "tar c phone | zstd -q >",
            "7z": "7z a -bso0 x.7z phone && mv x.7z",
        }.items():
            with self.subTest(name):
                self.shell("sh", "-c", command + " " + name)
                results = self.carve(name)
                self.expect(results, self.rows)
                self.assertEqual(
                    [file["name"] for file in results.files],
                    ["/phone/data/notes.db", "/phone/data/notes.db-wal"],
                )
                self.assertEqual(
                    results.files[0]["sha256"],
                    hashlib.sha256(read(self.path("phone/data/notes.db"))).hexdigest(),
                )

    def assert_notes_are_found(self, archive, name="/phone/data/notes.db"):
        [file] = [file for file in self.carve(archive).files if file["name"] == name]
        self.assertEqual(
            file["sha256"], hashlib.sha256(read(self.path("phone/data/notes.db"))).hexdigest()
        )

    def test_each_packing_of_7z_and_zip(self):
        for ending, method in (
            ("7z", "-m0=LZMA"), ("7z", "-m0=Copy"), ("7z", "-m0=BZip2"), ("7z", "-m0=Deflate"),
            ("7z", "-mf=BCJ"), ("7z", "-ms=off"), ("7z", "-mhc=off"), ("zip", "-mm=LZMA"),
            ("zip", "-mm=BZip2"), ("zip", "-mm=XZ"),
        ):
            with self.subTest(ending + method):
                self.shell("7z", "a", method, f"{method[1:]}.{ending}", "phone")
                self.assert_notes_are_found(f"{method[1:]}.{ending}")

    def test_deflate64_with_far_copies_and_stored_blocks(self):
        notes = self.connect("phone/data/notes.db", "PRAGMA journal_mode=DELETE")
        for blob in (self.random.randbytes(50000) * 3, self.random.randbytes(200000), bytes(90000)):
            notes.execute("INSERT INTO note VALUES(NULL, 'blob', 0, ?)", (blob,))
        write(self.path("phone/short"), b"fixed codes " * 5)
        self.shell("7z", "a", "-mm=Deflate64", "a.zip", "phone")
        self.assert_notes_are_found("a.zip")
        write(self.path("a.zip"), read(self.path("a.zip"))[:100000])
        results = self.carve("a.zip", status=2)
        self.assertIn("notes.db is cut short", results.said)
        self.assertTrue(results.of(self.rows[0][0]))

    def test_a_7z_that_is_encrypted_or_damaged_is_named(self):
        self.shell("7z", "a", "-psecret", "a.7z", "phone")
        self.assertIn("notes.db is encrypted", self.carve("a.7z").said)
        self.shell("7z", "a", "-psecret", "-mhe", "b.7z", "phone")
        self.assertIn("encrypted, names and all", self.carve("b.7z").said)
        self.shell("7z", "a", "-m0=Copy", "c.7z", "phone/data/notes.db")
        write(self.path("c.7z"), b"wrong", offset=6000)
        self.assertIn("notes.db fails its checksum", self.carve("c.7z", status=2).said)

    def test_a_long_name_in_each_form_of_tar(self):
        name = "/längerer Name" * 10 + "/notes.db"
        for form in (tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT):
            with self.subTest(form):
                with tarfile.open(self.path("a.tar"), "w", format=form) as archive:
                    archive.add(self.path("phone/photo.jpg"), "photo.jpg")
                    archive.add(self.path("phone/data/notes.db"), name[1:])
                self.assert_notes_are_found("a.tar", name)

    def test_each_form_of_sparse_member(self):
        # Six holes, which is more than the header of GNU's old form has room for.
        notes = self.connect("phone/data/notes.db", "PRAGMA journal_mode=DELETE")
        for _ in range(6):
            notes.execute("INSERT INTO note VALUES(NULL, 'zeros', 0, zeroblob(9000))")
        # tar looks for holes only in a file that has one.
        os.truncate(self.path("phone/data/notes.db"), 1 << 20)
        notes.close()
        write(self.path("phone/data/notes.db"), (256).to_bytes(4, "big"), offset=28)
        for form in ("--format=gnu", *(f"--sparse-version={v}" for v in ("0.0", "0.1", "1.0"))):
            with self.subTest(form):
                self.shell("tar", "cSf", "a.tar", "--hole-detection=raw", "--format=pax", form,
                           "phone")
                with tarfile.open(self.path("a.tar")) as archive:
                    self.assertGreater(len(archive.getmember("phone/data/notes.db").sparse), 6)
                self.assert_notes_are_found("a.tar")

    def test_streams_may_follow_each_other_or_be_cut(self):
        self.notes("phone/data/notes.db", 2000)
        for packer in ("xz", "bzip2", "zstd"):
            with self.subTest(packer):
                packed = self.shell("sh", "-c", f"head -c 5000 $0 | {packer}; "
                                    f"tail -c +5001 $0 | {packer}", "phone/data/notes.db")
                write(self.path("packed"), packed)
                self.assert_notes_are_found("packed", "/packed")
                write(self.path("packed"), packed[:-9])
                self.assertIn("is cut short", self.carve("packed", status=2).said)

    def test_a_stored_member_keeps_its_offsets(self):
        self.shell("zip", "-qr0", "a.zip", "phone")
        record = self.carve("a.zip").of(self.rows[1][0])[0]
        text = self.rows[1][0][3].encode()
        self.assertIn(text, read(self.path("a.zip"))[record["image_offset"] :][:200])
        offset = read(self.path("a.zip")).index(text, record["image_offset"])
        self.assertRegex(
            self.shell(self.tool, "--locate", offset, "a.zip").decode(),
            r"(?s)layer: +zip /phone/data/notes.db.*fate: +deleted",
        )

    def test_an_android_backup(self):
        tar = self.shell("tar", "c", "phone")
        write(self.path("a.ab"), b"ANDROID BACKUP\n5\n1\nnone\n" + zlib.compress(tar))
        self.expect(self.carve("a.ab"), self.rows)

    def test_an_itunes_backup_gets_its_names(self):
        self.itunes_backup("phone/data", "backup")
        results = self.carve("backup")
        self.expect(results, self.rows)
        self.assertIn("HomeDomain/Library/notes.db-wal", [file["name"] for file in results.files])

    def test_an_encrypted_itunes_backup_is_named(self):
        write(
            self.path("backup/Manifest.plist"),
            plistlib.dumps(
                {"IsEncrypted": True, "ManifestKey": b"k" * 44}, fmt=plistlib.FMT_BINARY
            ),
        )
        self.assertIn("encrypted iTunes backup", self.carve("backup").said)

    def test_a_cut_archive_gives_what_it_has_and_exit_2(self):
        self.notes("phone/last.db", 2000)
        self.shell(
            "zip", "-q", "a.zip", "phone/data/notes.db", "phone/data/notes.db-wal", "phone/last.db"
        )
        write(self.path("a.zip"), read(self.path("a.zip"))[:-20000])
        results = self.carve("a.zip", status=2)
        self.expect(results, self.rows)
        self.assertIn("last.db", results.said)

    def test_an_archive_that_is_cut_before_any_member_gives_exit_2(self):
        self.shell("sh", "-c", "7z a a.7z phone/data; tar cf a phone/data; xz -k a; bzip2 -k a; "
                   "zstd a")
        for name, size in (("a.7z", 1024), ("a.xz", 101), ("a.bz2", 1024), ("a.zst", 1001)):
            with self.subTest(name):
                os.truncate(self.path(name), size)
                said = self.carve(name, status=2).said
                fault = "(before its first member )?it (is cut short|cannot be unpacked)"
                self.assertRegex(said, name + ": " + fault)
                self.assertNotIn("SQLCipher", said)

    def test_a_zip_behind_a_program(self):
        program = b"MZ" + self.random.randbytes(999) + b"PK\3\4" + bytes(999)
        for zip64, adjusted, signature in ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 9000)):
            with self.subTest((zip64, adjusted, signature)):
                self.shell("zip", "-qr", *["-fz"] * zip64, "a.zip", "phone")
                write(self.path("case/a.exe"), program + read(self.path("a.zip")))
                os.remove(self.path("a.zip"))
                if adjusted:
                    self.shell("zip", "-A", "case/a.exe")
                write(self.path("case/a.exe"), read(self.path("case/a.exe")) + bytes(signature))
                self.expect(self.carve("case"), self.rows)

    def test_what_lies_before_a_zip_is_searched_too(self):
        other = self.notes("other.db")
        self.shell("zip", "-qr", "a.zip", "phone")
        write(self.path("a"), bytes(512) + read(self.path("other.db")) + read(self.path("a.zip")))
        results = self.carve("a")
        self.expect(results, self.rows)
        self.assertEqual(sum(results.fates(other[0]).values()), len(other[0]))

    def test_the_last_part_of_a_split_zip_gives_its_members_and_exit_2(self):
        write(self.path("film"), self.random.randbytes(70000))
        self.shell("zip", "-qr", "-s", "64k", "a.zip", "film", "phone/data")
        results = self.carve("a.zip", status=2)
        self.expect(results, self.rows)
        self.assertIn("last of 2 parts of a split ZIP", results.said)

    def test_a_name_decides_no_path(self):
        with zipfile.ZipFile(self.path("deep/a.zip"), "w") as archive:
            archive.writestr("../../escaped.db", read(self.path("phone/data/notes.db")))
        [file] = self.carve("deep/a.zip").files
        self.assertRegex(file["path"], r"^files/000/[^/]*$")
        self.assertFalse(os.path.exists(self.path("escaped.db")))

    def test_nesting_has_a_limit(self):
        data = read(self.path("phone/data/notes.db"))
        for _ in range(20):
            with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("inner", data)
            data = buffer.getvalue()
        write(self.path("a.zip"), data)
        self.assertIn("nested 16 layers deep", self.carve("a.zip", status=2).said)

    def test_layers_nest_in_any_order(self):
        self.shell("sh", "-c", "mkdir root && tar czf root/phone.tgz phone")
        self.shell("qemu-img", "convert", "-c", "-O", "qcow2", self.volume("root"), "disk.qcow2")
        self.shell("zip", "-q", "a.zip", "disk.qcow2")
        results = self.carve("-e", "a.zip")
        self.expect(results, self.rows)
        self.assertEqual(
            [step["kind"] for step in results.files[0]["layers"]], ["zip", "qcow2", "gzip"]
        )

    def test_a_complete_run_is_resumed(self):
        self.shell("zip", "-qr", "a.zip", "phone")
        folder = self.carve("a.zip").folder
        said = self.shell(self.tool, "--export", "jsonl", "--resume", "a.zip", folder).decode()
        self.assertRegex(said, r"(?s)Deleted rows: 20\n.*already complete")


if __name__ == "__main__":
    main()
