"""Volumes and databases that cryptsetup and SQLCipher wrote, or that dislocker confirms."""
import hashlib
import os
import subprocess

from bitlocker_sample import bitlocker_volume
from workbench import NOTE, Workbench, main, read, write

PASSWORD = "correct horse battery"
RECOVERY = "-".join("%06d" % (11 * number) for number in range(7001, 7009))


class Encrypted(Workbench):
    def unlock(self, evidence, secret, *options):
        """With a wrong secret first. Neither may be written anywhere."""
        results = self.carve(
            "--key",
            "not the one",
            "--key=" + secret,
            *options,
            evidence,
            exports="jsonl,html,dfxml",
        )
        written = [
            read(os.path.join(folder, name))
            for folder, _, names in os.walk(results.folder)
            for name in names
        ]
        for content in written + [results.said.encode()]:
            self.assertNotIn(secret.removeprefix("hex:").encode(), content)
            self.assertNotIn(b"not the one", content)
        return results


class Volumes(Encrypted):
    def setUp(self):
        super().setUp()
        self.rows = self.notes("root/notes.db", wal=True)
        self.shell(
            "mke2fs",
            "-q",
            "-t",
            "ext4",
            "-O",
            "^has_journal",
            "-b",
            4096,
            "-d",
            "root",
            "plain",
            "2M",
        )

    def luks(self, *options):
        self.copy("plain", "luks")
        write(self.path("secret"), PASSWORD.encode())
        self.shell("truncate", "-s", "+8M", "luks")
        self.shell(
            "cryptsetup",
            "reencrypt",
            "-q",
            "--encrypt",
            "--key-file",
            "secret",
            "--disable-locks",
            "--reduce-device-size",
            "8M",
            "--force-offline-reencrypt",
            *options,
            "luks",
        )

    def test_luks2(self):
        for options in (
            "--pbkdf argon2id --pbkdf-memory 64 --pbkdf-force-iterations 4 --sector-size 4096",
            "--pbkdf pbkdf2 --pbkdf-force-iterations 1000 --cipher aes-cbc-essiv:sha256",
        ):
            with self.subTest(options):
                self.luks(*options.split())
                results = self.unlock("luks", PASSWORD, "-e")
                self.expect(results, self.rows)
                self.assertEqual(
                    [(step["kind"], step["key"]) for step in results.files[0]["layers"]],
                    [("luks", 2)],
                )

    def test_luks2_by_its_second_header(self):
        self.luks("--pbkdf", "pbkdf2", "--pbkdf-force-iterations", "1000")
        write(self.path("luks"), bytes(8192), 0)
        self.expect(self.carve("-e", "--key", PASSWORD, "luks"), self.rows)

    def test_luks1_by_standard_input(self):
        self.luks("--pbkdf", "pbkdf2", "--pbkdf-force-iterations", "1000", "--sector-size", "512")
        self.shell("cryptsetup", "convert", "-q", "--disable-locks", "--type", "luks1", "luks")
        self.expect(
            self.carve("-e", "--key-file", "-", "luks", stdin="wrong\r\n" + PASSWORD + "\r\n"),
            self.rows,
        )
        self.assertRegex(
            self.carve("-e", "--key", "wrong", "luks").said,
            "LUKS.*needs its passphrase.*none that was given",
        )

    def bitlocker(self, method, password):
        volume, key = bitlocker_volume(read(self.path("plain")), method, password)
        write(self.path("locked"), volume)
        return key

    def test_bitlocker_by_password_as_dislocker_reads_it(self):
        self.bitlocker("xts128", PASSWORD)
        self.shell("dislocker-file", "-V", "locked", "-u" + PASSWORD, "--", "unlocked")
        self.assertTrue(read(self.path("unlocked")).startswith(read(self.path("plain"))))
        self.expect(self.unlock("locked", PASSWORD, "-e"), self.rows)
        self.assertIn(
            "needs its password, recovery password or volume key", self.carve("locked").said
        )

    def test_bitlocker_by_recovery_password_and_by_raw_key(self):
        key = self.bitlocker("cbc256", RECOVERY)
        self.expect(self.carve("-e", "--key", RECOVERY, "locked"), self.rows)
        self.expect(
            self.carve(
                "-e", "--key", "hex:" + key[::-1].hex(), "--key", "hex:" + key.hex(), "locked"
            ),
            self.rows,
        )

    def test_the_file_in_which_windows_saves_a_recovery_password(self):
        self.bitlocker("xts128", RECOVERY)
        text = f"BitLocker Drive Encryption recovery key\r\n\r\nRecovery Key:\r\n\t{RECOVERY}\r\n"
        write(self.path("key.txt"), text.encode("utf-16"))
        results = self.carve("-e", "--key-file", "key.txt", "locked")
        self.assertEqual(results.files[0]["layers"][0]["key"], 1)

    def test_a_volume_in_no_partition_is_named_with_the_way_to_open_it(self):
        self.bitlocker("xts128", None)
        for sector in (63, 4096):
            write(self.path("blob"), bytes(512 * sector) + read(self.path("locked")))
            self.assertRegex(self.carve("blob").said, f"BitLocker volume .* -b 512 -o {sector} ")
        self.expect(self.carve("-e", "-b", "512", "-o", "4096", "blob"), self.rows)

    def test_a_suspended_volume_needs_no_key_and_offsets_lead_into_it(self):
        self.bitlocker("xts256", None)
        self.expect(self.carve("-e", "locked"), self.rows)
        offset = read(self.path("plain")).index(self.rows[1][3][3].encode())
        self.assertRegex(
            self.shell(self.tool, "--locate", offset, "locked").decode(),
            r"(?s)layer: +BitLocker.*table: +note",
        )


class SqlCipher(Encrypted):
    def write_database(self, name, mode, settings=f"PRAGMA key='{PASSWORD}'"):
        """The shell copies the files before it closes them."""
        rows = [(number, "author", self.now(), self.text()) for number in range(1, 121)]
        copies = "".join(
            f".shell cp work.db{suffix} {self.path(name)}{suffix}\n" for suffix in {"", mode}
        )
        script = f"""{settings}; PRAGMA secure_delete=OFF; {NOTE};
            PRAGMA journal_mode={"WAL" if mode == "-wal" else "DELETE"};
            INSERT INTO note VALUES {",".join(map(str, rows))};
            DELETE FROM note WHERE id % 10 = 5;\n"""
        if mode == "-journal":
            script += "PRAGMA cache_size=1; BEGIN; UPDATE note SET body = zeroblob(900);\n"
        subprocess.run(
            ["sqlcipher", "-bail", "work.db"],
            input=script + copies,
            text=True,
            check=True,
            cwd=self.folder,
            capture_output=True,
        )
        os.remove(self.path("work.db"))
        return [row for row in rows if row[0] % 10 != 5], rows[4::10]

    def test_a_database_alone_has_both_hashes(self):
        rows = self.write_database("a.db", "")
        results = self.unlock("a.db", PASSWORD)
        self.expect(results, rows)
        [file] = results.files
        self.assertEqual(
            file["layers"][0]["sha256"], hashlib.sha256(read(self.path("a.db"))).hexdigest()
        )
        plain = read(os.path.join(results.folder, file["path"]))
        self.assertEqual(
            (plain[:6], file["sha256"]), (b"SQLite", hashlib.sha256(plain).hexdigest())
        )

    def test_without_hmac_and_with_a_passphrase_of_bytes(self):
        secret = b"\0\n" + self.random.randbytes(18)
        settings = f"PRAGMA hexkey='{secret.hex()}'; PRAGMA cipher_use_hmac=OFF"
        rows = self.write_database("a.db", "-wal", settings + "; PRAGMA kdf_iter=4000")
        self.expect(self.carve("--key", "hex:" + secret.hex(), "a.db"), rows)

    def test_a_raw_key_in_each_spelling(self):
        key = self.random.randbytes(32)
        rows = self.write_database("a.db", "", f"PRAGMA key=\"x'{key.hex()}'\"")
        digits = key.hex()
        for spelling in (digits, f"HEX: 0x{digits} ", f"x'{digits.upper()}'", key.hex(":")):
            with self.subTest(spelling):
                write(self.path("keys"), (spelling + "\r\n").encode("utf-16"))
                self.expect(self.carve("--key-file", "keys", "a.db"), rows)

    def test_behind_a_header_and_with_a_zeroed_page(self):
        live, _ = self.write_database("work/a.db", "")
        write(self.path("work/a.db"), bytes(1024), 3 * 1024)
        write(self.path("case/a"), b"its own".ljust(1024, b"\0") + read(self.path("work/a.db")))
        results = self.carve("--key", PASSWORD, "case")
        self.assertGreater(results.fates(live)["present"], 0.8 * len(live))

    def test_resuming_with_another_key_blames_the_key(self):
        self.write_database("case/a.db", "")
        folder = self.carve("--key", "mistyped", "case").folder
        with self.assertRaises(subprocess.CalledProcessError) as refusal:
            self.shell(self.tool, "--export=jsonl", "--resume", "--key", PASSWORD, "case", folder)
        self.assertIn(b"Give the same keys", refusal.exception.stderr)

    def test_with_its_wal_inside_an_image(self):
        # SQLCipher's change counters are random, so some of these WALs seem older than their file.
        rows = [self.write_database("root/%d.db" % number, "-wal") for number in range(6)]
        results = self.unlock(self.volume("root"), PASSWORD, "-e")
        for notes in rows:
            self.expect(results, notes)
        self.assertEqual([file["kind"] for file in results.files], ["database", "wal"] * 6)

    def test_a_hot_journal_is_rolled_back(self):
        live, _ = self.write_database("case/a.db", "-journal")
        self.assertEqual(self.unlock("case", PASSWORD).fates(live), {"present": len(live)})

    def test_a_page_that_fails_its_hmac_is_lost(self):
        self.write_database("a.db", "")
        write(self.path("a.db"), b"x" * 16, 4 * 1024 + 300)
        results = self.unlock("a.db", PASSWORD)
        self.assertEqual(
            (results.files[0]["status"], results.files[0]["missing_pages"]), ("partial", [5])
        )

    def test_without_its_key_it_is_named(self):
        self.write_database("case/a.db", "")
        self.assertRegex(self.carve("case").said, r"a\.db looks encrypted.*SQLCipher.*--key")

    def test_in_an_itunes_backup(self):
        rows = self.write_database("phone/a.db", "-wal")
        self.itunes_backup("phone", "backup")
        self.shell("zip", "-qr", "backup.zip", "backup")
        for evidence in ("backup", "backup.zip"):
            with self.subTest(evidence):
                self.expect(self.carve("--key", PASSWORD, evidence), rows)
                self.assertIn("Library/a.db) looks encrypted", self.carve(evidence).said)

    def test_a_side_file_under_another_name_is_opened_or_named(self):
        rows = self.write_database("case/z/a.db", "-wal")
        self.write_database("case/b.db", "-journal")
        # This WAL is met before its database, and bears the name of one with another salt.
        os.rename(self.path("case/z/a.db-wal"), self.path("case/b.db-wal"))
        os.rename(self.path("case/b.db-journal"), self.path("case/other"))
        for evidence in ("case", self.volume("case")):
            with self.subTest(evidence):
                results = self.carve("-e", "--key", PASSWORD, evidence)
                self.expect(results, rows)
                [journal] = [file for file in results.files if file["kind"] == "journal"]
                self.assertEqual(journal["layers"][0]["kind"], "sqlcipher")
        self.assertIn("is a WAL whose pages look encrypted", self.carve("case/b.db-wal").said)

    def test_a_file_that_is_cut_inside_a_page(self):
        live, _ = self.write_database("case/a.db", "")
        os.truncate(self.path("case/a.db"), 9001)
        for evidence in ("case", "case/a.db", self.volume("case")):
            with self.subTest(evidence):
                self.assertTrue(self.carve("-e", "--key", PASSWORD, evidence).of(live[0]))
                self.assertIn("looks encrypted", self.carve("-e", evidence).said)

    def test_one_in_use_is_the_reference_of_a_deleted_copy(self):
        live, gone = self.write_database("a.db", "-wal")
        self.shell("sqlcipher", "a.db", f"PRAGMA key='{PASSWORD}'; PRAGMA wal_checkpoint")
        self.copy("a.db", "root/old.db")
        self.copy("a.db", "root/a.db")
        results = self.carve("--key", PASSWORD, self.volume("root", deleted=["old.db"]))
        self.assertEqual([file["origin"] for file in results.files], ["deleted"])
        self.assertNotIn("file_deleted", results.fates(live + gone))

    def test_a_mistyped_key_is_not_repeated(self):
        self.notes("a.db")
        results = self.carve("--key=", PASSWORD, "a.db")
        self.assertNotIn(PASSWORD.encode(), read(os.path.join(results.folder, "run.json")))
        for words in ("--kye=secret", "--keysecret", "-ksecret", "--threads --key=secret"):
            self.assertNotIn("secret", self.carve(*words.split(), "a.db", status=1).said)


if __name__ == "__main__":
    main()
