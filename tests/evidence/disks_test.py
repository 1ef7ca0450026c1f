"""Virtual disks as qemu-img writes them, images among other files, and logical volumes."""
import os
import struct

from workbench import Workbench, main, read, write

MEBIBYTE = 1 << 20


def differencing_vhd(size, parent, sectors):
    """One block of 2 MiB, with the given sectors of it."""
    footer = struct.pack(">8sIIQ24xQ4xI", b"conectix", 2, 0x10000, 512, size, 4).ljust(512, b"\0")
    blocks = -(-size // (2 * MEBIBYTE))
    header = struct.pack(
        ">8sQQIII28x", b"cxsparse", 2**64 - 1, 1536, 0x10000, blocks, 2 * MEBIBYTE
    )
    header = (header + parent.encode("utf-16-be")).ljust(1024, b"\0")
    bitmap, data = bytearray(512), bytearray(2 * MEBIBYTE)
    for number, content in sectors.items():
        bitmap[number // 8] |= 0x80 >> number % 8
        data[512 * number : 512 * number + 512] = content
    return footer + header + struct.pack(">I", 4).ljust(512, b"\xff") + bitmap + data + footer


def physical_volume(segments, data):
    """Extents of 1 MiB from 1 MiB on. Each segment is its first extent and their count."""
    text, start = "", 0
    for number, (first, count) in enumerate(segments, 1):
        text += f"""segment{number} {{ start_extent = {start} extent_count = {count}
            type = "striped" stripe_count = 1 # linear
            stripes = ["pv0", {first}] }}\n"""
        start += count
    text = f"""vg {{ id = "g" seqno = 3 extent_size = 2048
        physical_volumes {{ pv0 {{ id = "{"p" * 6}-{"p" * 26}" pe_start = 2048 }} }}
        logical_volumes {{ home {{ status = ["READ", "WRITE"] {text} }} }} }}\n""".encode()
    label = struct.pack(
        "<8sQII8s32sQ8Q",
        b"LABELONE",
        1,
        0,
        32,
        b"LVM2 001",
        b"p" * 32,
        0,
        MEBIBYTE,
        0,
        0,
        0,
        4096,
        65536,
        0,
        0,
    )
    area = struct.pack("<I16sIQQQQ", 0, b" LVM2 x[5A%r0N*>", 1, 4096, 65536, 512, len(text))
    head = (bytes(512) + label).ljust(4096, b"\0") + area.ljust(512, b"\0") + text
    return head.ljust(MEBIBYTE, b"\0") + data


class Disks(Workbench):
    def setUp(self):
        super().setUp()
        self.rows = self.notes("root/notes.db", wal=True)
        self.raw = self.volume("root")

    def expect_disk(self, name, kind):
        results = self.carve("-e", name)
        self.expect(results, self.rows)
        self.assertEqual(
            (results.files[0]["name"], results.files[0]["layers"][0]["kind"]), ("/notes.db", kind)
        )
        return results

    def test_each_format(self):
        for kind, options in (
            ("qcow2", "-o compat=0.10"),
            ("qcow2", "-c"),
            ("qcow2", "-c -o compression_type=zstd"),
            ("qcow2", "-o extended_l2=on"),
            ("vhdx", "-o block_size=1M"),
            ("vdi", ""),
            ("parallels", ""),
        ):
            with self.subTest(kind=kind, options=options):
                self.shell("qemu-img", "convert", "-O", kind, *options.split(), self.raw, "disk")
                self.assertEqual(self.expect_disk("disk", kind).files[0]["extents"], [])

    def test_a_backing_file_is_looked_for_beside_its_child_only(self):
        os.makedirs(self.path("case/"), exist_ok=True)
        self.shell(
            "qemu-img", "create", "-f", "qcow2", "-F", "raw", "-b", self.path(self.raw), "case/top"
        )
        results = self.carve("-e", "case/top", status=2)
        self.assertEqual(results.records, [])
        self.assertIn('parent disk "disk.raw" is missing', results.said)
        self.copy(self.raw, "case/disk.raw")
        self.expect_disk("case/top", "qcow2")

    def test_a_differencing_vhd(self):
        disk = read(self.path(self.raw))
        write(self.path(self.raw), b"stale" * 200, 1024)
        self.shell("qemu-img", "convert", "-O", "vpc", "-o", "force_size=on", self.raw, "base.vhd")
        changed = {number: disk[512 * number : 512 * number + 512] for number in (2, 3)}
        write(self.path("child.vhd"), differencing_vhd(len(disk), "C:\\disks\\base.vhd", changed))
        self.expect_disk("child.vhd", "vhd")

    def test_a_log_that_was_not_replayed_is_named(self):
        self.shell("qemu-img", "convert", "-O", "vhdx", self.raw, "disk")
        for header in (65536, 131072):
            write(self.path("disk"), b"a log to replay!", header + 48)
        self.assertIn("log was not replayed", self.carve("-e", "disk", status=2).said)

    def test_split_images_in_a_folder_and_in_an_archive(self):
        os.makedirs(self.path("case/"), exist_ok=True)
        self.shell("ewfacquire", "-uq", "-c", "none", "-S", "4MiB", "-t", "case/disk", self.raw)
        self.shell(
            "sh",
            "-c",
            "zip -qr e01.zip case && mkdir split && "
            "split -b 5M -a 3 --numeric-suffixes=1 disk.raw split/disk.",
        )
        for evidence in ("case", "e01.zip", "split"):
            with self.subTest(evidence):
                results = self.carve("-e", evidence)
                self.expect(results, self.rows)
                self.assertEqual(
                    [file["name"] for file in results.files], ["/notes.db", "/notes.db-wal"]
                )

    def test_a_logical_volume_and_the_space_beside_it(self):
        loose = self.notes("old.db")
        disk, spare = read(self.path(self.raw)), read(self.path("old.db")).ljust(MEBIBYTE, b"\0")
        data = disk[MEBIBYTE:] + spare + disk[:MEBIBYTE]
        write(self.path("pv"), physical_volume([(12, 1), (0, 11)], data))
        results = self.carve("-e", "pv")
        self.expect(results, self.rows)
        self.expect(results, loose, "file_deleted")
        record = results.of(self.rows[0][0])[0]
        self.assertIn(
            self.rows[0][0][3].encode(), read(self.path("pv"))[record["image_offset"] :][:200]
        )


if __name__ == "__main__":
    main()
