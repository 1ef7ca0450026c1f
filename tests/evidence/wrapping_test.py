"""A database in any container, whole or damaged, has the fates that it has bare, or weaker ones and
a warning. It never has other fates, and nothing is lost in silence."""
import base64
import gzip
import lzma
import os
import shutil
import struct
import subprocess
import zlib

from workbench import Results, Workbench, labels, main, read, write

VOLUME = "mke2fs -q -t ext4 -b 1024 -d root volume.raw 4M"
CONTAINERS = {
    "x.tar": "tar cf x.tar root",
    "x.tar.gz": "tar czf x.tar.gz root",
    "x.tar.lz4": "tar c root | lz4 -q > x.tar.lz4",
    "x.tar.zst": "tar c root | zstd -q > x.tar.zst",
    "stored.zip": "zip -qr0 stored.zip root",
    "x.zip": "zip -qr x.zip root",
    "x.7z": "7z a x.7z root",
    "ext4.raw": VOLUME + " && mv volume.raw ext4.raw",
    "fat.raw": "mkfs.vfat -C fat.raw 2048 && mcopy -s -i fat.raw root ::",
    "image.E01": VOLUME + " && ewfacquire -uq -c fast -t image volume.raw",
    "x.qcow2": VOLUME + " && qemu-img convert -O qcow2 volume.raw x.qcow2",
    "x.vhd": VOLUME + " && qemu-img convert -O vpc volume.raw x.vhd",
    "x.vmdk": VOLUME + " && qemu-img convert -O vmdk volume.raw x.vmdk",
}


def in_parts(name, content, missing=None):
    size = (len(content) // 4 // 512 + 1) * 512
    return {f"{name}.{n + 1:03}": content[n * size :][:size] for n in range(4) if n != missing}


class Wrapping(Workbench):
    def setUp(self):
        super().setUp()
        self.databases = [self.notes(f"root/{name}/notes.db") for name in "abc"]
        for name in "abc":
            write(self.path(f"root/{name}/film"), self.random.randbytes(90000))

    def damaged(self, name, content):
        """Each kind of damage, as the files that it leaves."""
        # A hole among the rows would damage the bare database too.
        hole = self.random.choice([
            at for at in range(0, len(content), 512)
            if any(content[at : at + 512]) and not labels(content[max(at - 512, 0) : at + 9000])
        ])
        cut = self.random.randrange(len(content) // 4, len(content) * 3 // 4)
        return {
            "head zeroed": {name: bytes(4096) + content[4096:]},
            "head zeroed and renamed": {"exhibit": bytes(4096) + content[4096:]},
            "tail cut": {name: content[:cut]},
            "a hole": {name: content[:hole] + bytes(8192) + content[hole + 8192 :]},
            "first part missing": in_parts(name, content, 0),
            "a later part missing": in_parts(name, content, self.random.randint(1, 3)),
            "bytes in front": {"exhibit": b"Warning: a line of text\n" + content},
        }

    def run_on(self, files, alone=False):
        shutil.rmtree(self.path("case/"))
        for name, content in files.items():
            write(self.path("case/" + name), content)
        self.runs += 1
        out = self.path("out%d" % self.runs)
        evidence = "case/" + min(files) if alone else "case"
        process = subprocess.run(
            [self.tool, "-e", "--export", "jsonl", evidence, out],
            cwd=self.folder, capture_output=True, text=True, errors="replace",
        )
        self.assertIn(process.returncode, (0, 1, 2), process.stderr)
        return Results(process, out)

    def expect_no_other_fate_and_no_silence(self, results, name):
        is_complete = True
        for live, gone in self.databases:
            for rows, fate in ((live, "present"), (gone, "deleted")):
                fates = results.fates(rows)
                self.assertLessEqual(set(fates), {fate, "unknown"}, results.said)
                is_complete &= fates.get(fate) == len(rows)
        is_named = any(name in line for line in results.said.splitlines())
        is_file_damaged = any(file["status"] != "validated" for file in results.files)
        self.assertTrue(is_complete or is_named or is_file_damaged, results.said)

    def test_each_container_with_each_damage(self):
        for name, command in CONTAINERS.items():
            self.shell("sh", "-ec", "rm -f volume.raw; " + command)
            content = read(self.path(name))
            with self.subTest(name, damage="renamed"):
                results = self.run_on({"exhibit": content}, alone=True)
                for rows in self.databases:
                    self.expect(results, rows)
                self.assertEqual(results.status, 0)
            for damage, files in self.damaged(name, content).items():
                with self.subTest(name, damage=damage):
                    results = self.run_on(files)
                    self.expect_no_other_fate_and_no_silence(results, min(files).split(".")[0])

    def test_no_row_is_present_where_an_archive_may_have_lost_the_wal(self):
        live, gone = self.notes("w/notes.db", wal=True)
        whole = self.notes("w/whole.db", wal=True)
        files = "root/a/notes.db w/whole.db w/whole.db-wal w/notes.db w/notes.db-wal"
        self.shell("sh", "-ec", f"tar cf x.tar {files}; zip -q0 x.zip {files}")
        for name in ("x.tar", "x.zip"):
            content = read(self.path(name))
            header = content.index(b"w/notes.db-wal")
            for damage, rest in {
                "cut before it": content[: header + 5],
                "cut in it": content[: header + 6000],
                "packed and cut": zlib.compress(content, 0)[: header + 6000],
            }.items():
                with self.subTest(name, damage=damage):
                    results = self.run_on({name: rest})
                    self.assertEqual(set(results.fates(live + gone)), {"unknown"})
                    self.assertIn("notes.db is in WAL mode", results.said)
                    self.expect(results, whole)
                    self.expect(results, self.databases[0])

    def test_what_follows_an_archive_is_searched_or_listed(self):
        database = read(self.path("root/a/notes.db"))
        live, _ = self.databases[0]
        for size in range(4):
            results = self.run_on({"x.gz": gzip.compress(bytes(size + 1), 0) + database})
            self.assertEqual(results.fates(live), {"unknown": len(live)})
        results = self.run_on({"x.gz": gzip.compress(b"text") + lzma.compress(database)})
        self.assertIn("look compressed or encrypted", results.said)
        self.assertEqual(len(results.run["not_opened"]), 1)

    def test_a_blob_that_begins_with_a_database_is_searched_in_a_folder_too(self):
        blob = bytes(65536).join(read(self.path(f"root/{name}/notes.db")) for name in "ab")
        results = self.run_on({"free": blob})
        for live, _ in self.databases[:2]:
            self.assertEqual(results.fates(live), {"unknown": len(live)})


class NotOpened(Workbench):
    def listed(self, results):
        return {
            os.path.basename(entry["name"]): entry["kind"] for entry in results.run["not_opened"]
        }

    def test_what_is_packed_or_encrypted_is_listed_and_pictures_are_not(self):
        rows = self.notes("case/notes.db")
        noise = self.random.randbytes
        for name, content in {
            "photo": b"\xff\xd8\xff\xe0" + noise(50000),
            "letter.txt": self.text(900).encode(),
            "vault": noise(50001),
            "locked.db": noise(8192),
            "more.rar": b"Rar!\x1a\x07\0" + noise(999),
            "large.log": b"one line of many\n" * 300000,
        }.items():
            write(self.path("case/" + name), content)
        self.shell("tar", "czf", "case.tgz", "case")
        for evidence in ("case", "case.tgz"):
            with self.subTest(evidence):
                results = self.carve(evidence)
                self.expect(results, rows)
                self.assertEqual(self.listed(results), {
                    "vault": "unrecognised", "large.log": "unrecognised",
                    "locked.db": "encrypted", "more.rar": "RAR",
                })
                self.assertIn("1 RAR, 1 encrypted, 2 unrecognised", results.said)
        self.assertIn("looks encrypted or compressed", self.carve("case/vault").said)

    def test_only_free_space_gives_file_deleted(self):
        rows = self.notes("notes.db")
        body = bytes(65536) + read(self.path("notes.db")) + bytes(65536)
        write(self.path("free"), body)
        self.expect(self.carve("free"), rows, "file_deleted")
        write(self.path("xfs"), b"XFSB" + body[4:])
        results = self.carve("xfs")
        self.expect(results, rows, "unknown")
        self.assertEqual(results.of(rows[0][0])[0]["fate_reason"], "allocation_unknown")
        self.assertEqual(results.run["counts"]["allocation_unknown"], len(rows[0]))
        self.assertEqual(list(self.listed(results).values()), ["XFS"])

    def test_unknown_containers_give_no_file_deleted(self):
        rows = self.notes("root/notes.db")
        database = read(self.path("root/notes.db"))
        self.shell("7z", "a", "a.wim", "root")
        self.shell("mke2fs", "-q", "-t", "ext4", "-b", 4096, "-N", 8192, "-d", "root", "ext", "16M")
        for name, content in {
            "no known format": b"ARCHIVE notes.db\n" + database + b"END\n",
            "WIM": read(self.path("a.wim")),
            "headless ext": bytes(4096) + read(self.path("ext"))[4096:],
        }.items():
            with self.subTest(name):
                write(self.path("exhibit"), content)
                results = self.carve("exhibit")
                self.assertEqual(results.fates(rows[0]), {"unknown": len(rows[0])})
                self.assertEqual(len(results.run["not_opened"]), 1)

    def test_a_database_that_is_encoded_as_text_is_listed(self):
        self.notes("notes.db")
        database = read(self.path("notes.db"))
        encoded = {
            "mail": b"Subject: notes\n\n" + base64.encodebytes(database),
            "hex": database.hex().encode(),
            "packed": base64.encodebytes(gzip.compress(database)),
        }
        write(self.path("case/certificate"), base64.encodebytes(self.random.randbytes(2000)))
        for name, content in encoded.items():
            write(self.path("case/" + name), content)
            self.assertIn("Not seen into", self.carve("case/" + name).said)
        self.assertEqual(set(self.listed(self.carve("case"))), set(encoded))

    def test_files_behind_zeroed_metadata_are_sought_by_content(self):
        live, _ = self.notes("root/chat/hidden.db")
        self.shell("sh", "-ec", VOLUME + "; " + CONTAINERS["fat.raw"])
        ext, fat = read(self.path("volume.raw")), read(self.path("fat.raw"))
        inode_map, inodes = (1024 * block for block in struct.unpack_from("<II", ext, 2048 + 4))
        for name, volume, offset in (
            ("ext folder", ext, ext.index(b"hidden.db") & ~1023),
            ("ext descriptors", ext, 2048),
            ("ext map of inodes", ext, inode_map),
            ("ext inodes", ext, inodes),
            ("FAT folder", fat, fat.index(b"HIDDEN  DB") & ~511),
            ("FAT root", fat, fat.index(b"ROOT       ") & ~511),
        ):
            with self.subTest(name):
                write(self.path("disk"), volume[:offset] + bytes(1024) + volume[offset + 1024 :])
                results = self.carve("-e", "disk", status=2)
                self.assertEqual(results.fates(live), {"unknown": len(live)})
                self.assertIn("has metadata that cannot be read", results.said)

    def test_a_database_in_use_whose_head_is_zeroed_is_read(self):
        live, _ = self.notes("root/notes.db")
        write(self.path("root/notes.db"), bytes(4096), 0)
        fates = self.carve("-e", self.volume("root")).fates(live)
        self.assertEqual(fates, self.carve("root/notes.db").fates(live))
        self.assertEqual(sum(fates.values()), len(live))

    def test_an_encrypted_archive_is_not_counted_as_searched(self):
        self.notes("root/notes.db")
        self.shell("7z", "a", "-psecret", "-mhe", "a.7z", "root")
        results = self.carve("a.7z")
        self.assertEqual(self.listed(results), {"a.7z": "encrypted"})
        self.assertRegex(results.said, r"Searched: +0 ")


if __name__ == "__main__":
    main()
