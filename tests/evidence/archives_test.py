"""An archive reads like the folder that it unpacks to."""
import gzip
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
            "lz4": "tar c phone | lz4 -q >",
            "skippable": "tar c phone | pzstd -q >",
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
            ("zip", "-mm=BZip2"), ("zip", "-mm=XZ"), ("7z", "-mf=ARM64"),
        ):
            with self.subTest(ending + method):
                self.shell("7z", "a", method, f"{method[1:]}.{ending}", "phone")
                self.assert_notes_are_found(f"{method[1:]}.{ending}")

    def test_libarchive_reads_the_methods_that_our_readers_lack(self):
        self.shell("7z", "a", "a.7z", "phone/photo.jpg", "phone/data/notes.db-wal")
        self.shell("7z", "a", "-m0=PPMd", "a.7z", "phone/data/notes.db")
        self.shell("7z", "a", "-mm=PPMd", "a.zip", "phone")
        for name in ("a.7z", "a.zip"):
            if self.tool.endswith(".exe"):
                self.assertIn("this build does not read", self.carve(name, status=2).said)
            else:
                self.expect(self.carve(name), self.rows)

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
        for preamble in (b"", b"MIUI BACKUP\n2\norg.example Notes\n-1\n0\n"):
            write(self.path("a"), preamble + b"ANDROID BACKUP\n5\n1\nnone\n" + zlib.compress(tar))
            self.expect(self.carve("a"), self.rows)

    def test_an_itunes_backup_gets_its_names(self):
        self.itunes_backup("phone/data", "backup")
        results = self.carve("backup")
        self.expect(results, self.rows)
        self.assertIn("HomeDomain/Library/notes.db-wal", [file["name"] for file in results.files])

    def test_an_encrypted_itunes_backup_is_named(self):
        for encrypted in (True, False):
            content = plistlib.dumps({"IsEncrypted": encrypted}, fmt=plistlib.FMT_BINARY)
            write(self.path("backup/Manifest.plist"), content)
            self.assertEqual("encrypted iTunes backup" in self.carve("backup").said, encrypted)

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
        os.remove(self.path("a.z01"))
        results = self.carve("a.zip", status=2)
        self.expect(results, self.rows)
        self.assertIn("last of 2 parts of a split ZIP", results.said)

    def test_parts_are_joined_and_a_missing_one_is_named(self):
        write(self.path("phone/data/film"), self.random.randbytes(200000))
        for folder, command, given in (
            ("7z", "7z a -v70k 7z/a.7z phone", "a.7z.001"),
            ("zip", "zip -qr -s 64k zip/a.zip phone", "a.zip"),
            ("tgz", "tar cz phone | split -b 20k - tgz/a.tgz.", "a.tgz.aa"),
        ):
            with self.subTest(folder):
                self.shell("sh", "-ec", f"mkdir {folder}; {command}; tar cf {folder}.tar {folder}")
                parts = sorted(f"{folder}/{name}" for name in os.listdir(self.path(folder)))
                for evidence in ([folder], [f"{folder}/{given}"], parts, [folder + ".tar"]):
                    results = self.carve(*evidence)
                    self.expect(results, self.rows)
                    self.assertEqual(len(results.files), 2)
                os.remove(self.path(parts[1]))
                self.assertIn(parts[1][len(folder) + 1 :] + " is missing",
                              self.carve(folder, status=2).said)

    def test_backups_in_rotation_are_not_joined(self):
        other = self.notes("other/other.db")
        self.shell("sh", "-ec", "mkdir b; tar czf b/a.tgz.0 phone; tar czf b/a.tgz.1 other")
        results = self.carve("b")
        self.expect(results, other)
        self.assertRegex(results.files[-1]["input"], r"a\.tgz\.1$")

    def test_a_zip_with_a_password(self):
        for number, command in enumerate((
            "zip -qr -P sesame", "zip -qr0 -P sesame", "7z a -psesame -mem=ZipCrypto",
            "7z a -psesame -mem=AES128", "7z a -psesame -mem=AES256 -mm=BZip2",
        )):
            with self.subTest(command):
                self.shell(*command.split(), name := f"{number}.zip", "phone")
                self.assertIn("notes.db is encrypted", self.carve("--key", "wrong", name).said)
                results = self.carve("--key", "wrong", "--key", "sesame", name)
                self.expect(results, self.rows)
                self.assertEqual(results.files[0]["layers"][0]["key"], 2)

    def test_a_changed_byte_under_aes_is_noticed(self):
        self.shell("7z", "a", "-psesame", "-mem=AES256", "-mm=Copy", "a.zip", "phone/data/notes.db")
        write(self.path("a.zip"), b"wrong", offset=9000)
        self.assertIn("fails its checksum", self.carve("--key", "sesame", "a.zip", status=2).said)

    def test_a_damaged_block_of_a_7z_costs_only_itself(self):
        self.notes("phone/a.db")
        self.shell("7z", "a", "-ms=off", "a.7z", "phone")
        write(self.path("a.7z"), bytes(2000), offset=32)
        self.expect(self.carve("a.7z", status=2), self.rows)

    def tar_of_film(self):
        header = tarfile.TarInfo("film")
        header.size = 30000
        return header.tobuf() + self.random.randbytes(30000) + bytes(208)

    def test_stray_bytes_in_a_tar_cost_no_member(self):
        film, tar = self.tar_of_film(), self.shell("tar", "c", "phone")
        for name, content, status in (
            ("text first", b"tar: removing leading '/'\n" + tar, 0),
            ("text between", film + b"I:Closing tar\n" + tar, 0),
            ("noise between", film + self.random.randbytes(7001) + tar, 2),
            ("a short member", film[:20001] + tar, 2),
        ):
            for packed in (content, gzip.compress(content)):
                with self.subTest(name, packed=packed != content):
                    write(self.path("a"), packed)
                    self.expect(self.carve("a", status=status), self.rows)

    def test_a_database_behind_a_tar_is_found(self):
        other = self.notes("other.db")
        write(self.path("a"), self.tar_of_film() * 9 + bytes(1024) + read(self.path("other.db")))
        self.expect(self.carve("a", status=2), other, "unknown")

    def test_a_hard_link_is_a_file_of_its_own(self):
        os.link(self.path("phone/data/notes.db"), self.path("phone/a/0001"))
        self.shell("tar", "cf", "a.tar", "--sort=name", "phone")
        results = self.carve("a.tar")
        self.assertEqual(results.fates(self.rows[1]), {"deleted": len(self.rows[1])})
        self.assertIn("/phone/data/notes.db", [file["name"] for file in results.files])

    def test_a_database_in_zlib(self):
        write(self.path("case/packed"), zlib.compress(read(self.path("phone/data/notes.db"))))
        self.assert_notes_are_found("case", "/packed")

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
