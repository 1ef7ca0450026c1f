"""Virtual disks as qemu-img writes them, images among other files, and logical volumes."""
import os
import struct

from workbench import Workbench, main, read, write

MEBIBYTE = 1 << 20


def differencing_vhd(size, parent, parent_id, sectors):
    """One block of 2 MiB, with the given sectors of it."""
    footer = struct.pack(">8sIIQ24xQ4xI", b"conectix", 2, 0x10000, 512, size, 4).ljust(512, b"\0")
    blocks = -(-size // (2 * MEBIBYTE))
    header = struct.pack(
        ">8sQQIII4x16s8x", b"cxsparse", 2**64 - 1, 1536, 0x10000, blocks, 2 * MEBIBYTE, parent_id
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
                results = self.expect_disk("disk", kind)
                self.assertEqual((results.files[0]["extents"], results.run["warnings"]), ([], []))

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
        parent = ("C:\\disks\\base.vhd", read(self.path("base.vhd"))[68:84])
        write(self.path("child.vhd"), differencing_vhd(len(disk), *parent, changed))
        self.expect_disk("child.vhd", "vhd")
        os.rename(self.path("base.vhd"), self.path("renamed"))
        self.shell("qemu-img", "convert", "-O", "vpc", "-o", "force_size=on", self.raw, "base.vhd")
        self.expect_disk("child.vhd", "vhd")
        os.remove(self.path("renamed"))
        results = self.carve("-e", "child.vhd", status=2)
        self.assertEqual(results.records, [])
        self.assertIn("has another identifier", results.said)

    def test_snapshots_of_vmware_and_virtualbox(self):
        for kind in ("vmdk", "vdi"):
            self.shell("qemu-img", "convert", "-O", kind, self.raw, "base." + kind)
        self.shell("qemu-img", "create", "-f", "vmdk", "-F", "vmdk", "-b", "base.vmdk", "top.vmdk")
        self.expect_disk("top.vmdk", "vmdk")
        self.shell("qemu-img", "create", "-f", "vdi", "top.vdi", "12M")
        write(self.path("top.vdi"), struct.pack("<I", 4), 76)
        write(self.path("top.vdi"), read(self.path("base.vdi"))[392:424], 424)
        self.expect_disk("top.vdi", "vdi")

    def test_each_kind_of_vmdk_in_a_folder_and_in_an_archive(self):
        for kind in ("twoGbMaxExtentSparse", "monolithicFlat", "streamOptimized"):
            with self.subTest(kind):
                self.shell("qemu-img", "convert", "-O", "vmdk", "-o", "subformat=" + kind,
                           self.raw, self.path(kind + "/disk.vmdk"))
                self.shell("tar", "cf", "vm.ova", kind)
                for evidence in (kind, "vm.ova"):
                    results = self.carve("-e", evidence)
                    self.expect(results, self.rows)
                    self.assertEqual(len(results.files), 2)

    def test_a_vmdk_stream_that_has_lost_its_tables_is_read_by_its_markers(self):
        self.shell("qemu-img", "convert", "-O", "vmdk", "-o", "subformat=streamOptimized",
                   self.raw, "disk")
        write(self.path("disk"), b"\xff" * 8, 56)
        self.expect(self.carve("-a", "disk", status=2), self.rows)

    def test_a_vhd_needs_only_one_copy_of_its_footer(self):
        self.shell("qemu-img", "convert", "-O", "vpc", self.raw, "disk")
        whole = read(self.path("disk"))
        for content in (whole[:-512], bytes(512) + whole[512:]):
            write(self.path("disk"), content)
            results = self.carve("-e", "disk")
            self.expect(results, self.rows)
            self.assertIn("copies of its footer", results.said)

    def test_an_android_sparse_image(self):
        volume, chunks = read(self.path(self.raw)), []
        for block in (volume[at : at + 4096] for at in range(0, len(volume), 4096)):
            kind, data = (0xCAC2, block[:4]) if block == block[:4] * 1024 else (0xCAC1, block)
            chunks.append(struct.pack("<HHII", kind, 0, 1, 12 + len(data)) + data)
        header = struct.pack("<IHHHHIIII", 0xED26FF3A, 1, 0, 28, 12, 4096, *[len(chunks)] * 2, 0)
        write(self.path("disk"), header + b"".join(chunks))
        self.expect_disk("disk", "android_sparse")
        write(self.path("disk"), header + b"".join(chunks[:-9]))
        self.assertIn("chunks break off", self.carve("-e", "disk", status=2).said)

    def test_clusters_that_the_guest_zeroed_are_named(self):
        self.shell("qemu-img", "convert", "-O", "qcow2", self.raw, "disk")
        self.shell("qemu-io", "-f", "qcow2", "-c", "write -z 0 12M", "disk")
        self.assertIn("-i raw searches them", self.carve("disk").said)
        self.shell("qemu-img", "convert", "-O", "qcow2", self.raw, "lost")
        write(self.path("lost"), bytes(8), struct.unpack_from(">Q", read(self.path("lost")), 40)[0])
        self.assertIn("-i raw searches them", self.carve("lost").said)
        self.assertEqual(set(self.carve("-i", "raw", "disk").fates(self.rows[0])), {"unknown"})

    def test_file_systems_that_libtsk_misreads(self):
        for number in range(300):
            write(self.path(f"root/{number}/x"), b"x")
        for command in (
            "mke2fs -q -t ext4 -O meta_bg,^resize_inode -b 1024 -g 256 -N 640 -d root new 12M",
            "truncate -s 24M new; mkntfs -qFQ -c 131072 new; cd root;"
            "for name in notes.db*; do ntfscp ../new $name $name; done",
        ):
            with self.subTest(command):
                self.shell("sh", "-ec", "rm -f new; " + command)
                self.expect(self.carve("-e", "new"), self.rows)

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
