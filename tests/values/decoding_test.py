"""Packed values are decoded, and nothing else is."""
import csv
import datetime
import glob
import gzip
import json
import os
import plistlib
import sqlite3
import zlib
from plistlib import UID

from workbench import PAGE, Workbench, main, read, write

WORDS = "Meet me at nine, d\u00e9j\u00e0 \U0001f600"


def base128(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + base128(number // 128)


def message(number, content):
    return base128(8 * number + 2) + base128(len(content)) + content


def jsonb(kind, payload):
    return bytes([0xE0 + kind]) + len(payload).to_bytes(4, "big") + payload


def zstandard(content):
    """One frame with one raw block."""
    frame = b"\x28\xb5\x2f\xfd\xa0" + len(content).to_bytes(4, "little")
    return frame + (8 * len(content) + 1).to_bytes(3, "little") + content


def raw_deflate(content):
    return zlib.compress(content)[2:-4]


def typedstream(text):
    return (
        b"\x04\x0bstreamtyped\x81\xe8\x03\x84\x01@\x84\x84\x84\x07NSArray\x00"
        b"\x84\x84\x08NSObject\x00\x85\x84\x01i\x02\x92\x84\x84\x84\x08NSString\x01\x94\x84\x01+"
        + b"\x81" + len(text).to_bytes(2, "little") + text + b"\x86\x92\x95\x86"
    )


def archive(*objects):
    content = {"$archiver": "NSKeyedArchiver", "$top": {"root": UID(1)}}
    return plistlib.dumps({**content, "$objects": ["$null", *objects]}, fmt=plistlib.FMT_BINARY)


class DecodingTest(Workbench):
    def store(self, blobs):
        name = "blobs%d.db" % self.now()
        connection = self.connect(name, "CREATE TABLE item(id INTEGER PRIMARY KEY, data)", "BEGIN")
        connection.executemany("INSERT INTO item VALUES (NULL, ?)", [[blob] for blob in blobs])
        connection.execute("COMMIT")
        return name

    def decodings(self, results):
        items = [record for record in results.records if record["table"] == "item"]
        return [record.get("decoded", {}).get("1") for record in items]

    def decode(self, *blobs):
        return self.decodings(self.carve(self.store(blobs)))

    def test_each_format_gives_its_tree(self):
        text = WORDS.encode()
        plain = {"n": [1, -2, 2.5, True], "t": WORDS + " <&>"}
        inner = self.connect("inner.db", "CREATE TABLE t(id INTEGER PRIMARY KEY, body)")
        inner.execute("INSERT INTO t VALUES (7, ?)", [WORDS])
        cases = [
            (gzip.compress(message(2, message(3, text) + b"\x20\x05\x20\x06")),
             ["gzip", "protobuf"], {"2": {"3": WORDS, "4": [5, 6]}}),
            (zlib.compress(json.dumps(plain).encode()), ["zlib", "json"], plain),
            (raw_deflate(json.dumps(plain).encode()), ["deflate", "json"], plain),
            (zstandard(text), ["zstd"], WORDS),
            (text, ["utf-8"], WORDS),
            (plistlib.dumps(plain, fmt=plistlib.FMT_BINARY), ["bplist"], plain),
            (plistlib.dumps(plain), ["xml-plist"], plain),
            (plistlib.dumps([gzip.compress(text)]), ["xml-plist", "gzip"], [WORDS]),
            (typedstream(text), ["typedstream"],
             [{"$class": "NSArray", "$id": 0, "values": [2, WORDS, WORDS]}]),
            (jsonb(12, b"\x17t" + jsonb(8, json.dumps(WORDS)[1:-1].encode()) + b"\x17n\x2312"),
             ["jsonb"], {"t": WORDS, "n": 12}),
            (WORDS.encode("utf-16"), ["utf-16"], WORDS),
            (WORDS.encode("utf-16-be"), ["utf-16"], WORDS),
            (read(self.path("inner.db")), ["sqlite"], {"t": [{"id": 7, "body": WORDS}]}),
        ]
        found = self.decode(*(blob for blob, _, _ in cases))
        for decoded, (_, formats, value) in zip(found, cases, strict=True):
            self.assertEqual((decoded["formats"], decoded["value"]), (formats, value))
            self.assertIn(WORDS, decoded["text"][0])

    def test_lz4_and_snappy(self):
        start, end = b"Meet me at nine, or else at ten. ", b" Then go."
        whole = (start + start[:18] + end).decode()
        write(self.path("text"), whole.encode())
        for name, packed in (
            ("lz4", self.shell("lz4", "-c", "text")),
            ("lz4", bytes([0xFE, len(start) - 15]) + start + bytes([len(start), 0, 0x90]) + end),
            ("snappy", bytes([len(whole), len(start) - 1 << 2]) + start
             + bytes([17 << 2 | 2, len(start), 0, len(end) - 1 << 2]) + end),
        ):
            [decoded] = self.decode(packed)
            self.assertEqual((decoded["formats"][0], decoded["text"]), (name, [whole]))
            self.assertEqual(self.decode(packed[:-2]), [None])

    def test_a_missing_dictionary_is_named(self):
        frame = zstandard(b"words")
        results = self.carve(self.store([frame[:4] + b"\xa1\x05" + frame[5:]]))
        self.assertIn("dictionary that is not in the database: 1", results.said)

    def test_infinity_as_core_foundation_writes_it(self):
        [decoded] = self.decode(plistlib.dumps([1.0]).replace(b">1.0<", b">+infinity<"))
        self.assertEqual(decoded["value"], ["inf"])

    def test_a_keyed_archive_becomes_a_tree_and_its_cycles_end(self):
        blob = archive(
            {"$class": UID(2), "fields": UID(3), "owner": UID(1), "nothing": UID(0)},
            {"$classname": "Note"},
            {"$class": UID(6), "NS.keys": [UID(4)], "NS.objects": [UID(5)]},
            "sent",
            {"$class": UID(6), "NS.time": 86400.5},
            {"$classname": "NSObject"},
        )
        self.assertEqual(self.decode(blob)[0]["value"], {
            "$class": "Note", "fields": {"sent": "2001-01-02T00:00:00.500Z"},
            "nothing": None, "owner": {"$ref": 1}})

    def test_a_plist_date_is_not_among_the_texts(self):
        blob = plistlib.dumps([datetime.datetime(2024, 2, 29), "a"], fmt=plistlib.FMT_BINARY)
        self.assertEqual(self.decode(blob), [
            {"formats": ["bplist"], "text": ["a"], "value": ["2024-02-29T00:00:00.000Z", "a"]}])

    def test_a_byte_too_many_or_too_few_is_refused(self):
        text = WORDS.encode()
        sound = [gzip.compress(text), zlib.compress(text), zstandard(text), typedstream(text),
                 message(3, text), jsonb(11, jsonb(7, text)), archive(WORDS)]
        spoilt = [blob + b"\xff" for blob in sound] + [blob[:-1] for blob in sound]
        self.assertEqual(self.decode(*spoilt), [None] * len(spoilt))

    def test_a_cut_value_gives_its_start(self):
        text = WORDS + " ".join(self.text() for _ in range(600))
        raw = text.encode()
        for blob in (gzip.compress(message(2, raw)), typedstream(raw), archive(text),
                     plistlib.dumps({"a": text}), json.dumps({"a": [text]}).encode(),
                     jsonb(11, jsonb(7, raw)), text.encode("utf-16")):
            name = self.store([blob])
            os.truncate(self.path(name), 3 * PAGE)
            [decoded] = self.decodings(self.carve(name))
            self.assertTrue(decoded["cut"], decoded["formats"])
            self.assertGreater(len(decoded["text"][-1]), 1000)
            self.assertTrue(text.startswith(decoded["text"][-1]), decoded["formats"])

    def test_a_deleted_typedstream_gives_the_words_before_its_overwritten_end(self):
        name = "spoilt.db"
        whole = typedstream((WORDS + " and then some more words").encode())
        spoilt = whole[:whole.index(b" and then")].ljust(len(whole), b"\x02")
        connection = self.connect(name, "PRAGMA secure_delete=OFF",
                                  "CREATE TABLE item(id INTEGER PRIMARY KEY, data BLOB, n INTEGER)")
        connection.executemany("INSERT INTO item VALUES (NULL, ?, 77)", [[b"first"], [whole]])
        connection.execute("DELETE FROM item")
        write(self.path(name), spoilt, read(self.path(name)).index(whole))
        [decoded] = filter(None, self.decodings(self.carve(name)))
        self.assertEqual((decoded["text"], decoded["cut"]), ([WORDS], True))
        self.assertEqual(self.decode(spoilt), [None])

    def test_random_blobs_are_not_decoded(self):
        for longest in (12, 300):
            blobs = [self.random.randbytes(self.random.randint(8, longest)) for _ in range(20000)]
            self.assertLessEqual(sum(map(bool, self.decode(*blobs))), len(blobs) / 1000)

    def test_protobuf_without_text_needs_its_column(self):
        numbers = [b"\x08" + base128(number) for number in range(300, 310)]
        self.assertEqual(self.decode(*numbers)[0]["value"], {"1": 300})
        self.assertEqual(self.decode(numbers[0], *[b"\xff\xff"] * 9), [None] * 10)

    def test_what_unpacks_too_far_is_left_with_a_warning(self):
        shared = ["leaf"]
        for _ in range(40):
            shared = [shared, shared]
        results = self.carve(self.store([
            gzip.compress(bytes(40 << 20)), b"[" * 200 + b"]" * 200,
            plistlib.dumps(shared, fmt=plistlib.FMT_BINARY), gzip.compress(WORDS.encode())]))
        self.assertEqual(list(map(bool, self.decodings(results))), [False, False, False, True])
        self.assertRegex(results.databases[0]["warnings"][0], "not decoded.*: 3$")

    def test_every_export_has_the_text_and_the_stored_value(self):
        blob = zlib.compress(WORDS.encode())
        results = self.carve(self.store([blob]), exports="jsonl,sqlite,csv")
        self.assertEqual(results.records[-1]["values"][1], {"hex": blob.hex()})
        copy = sqlite3.connect(glob.glob(results.folder + "/sqlite/*/*")[0])
        self.addCleanup(copy.close)
        [row] = copy.execute("SELECT data, carve_decoded_text, carve_decoded FROM item")
        self.assertEqual(row[:2], (blob, WORDS))
        self.assertEqual(json.loads(row[2]), results.records[-1]["decoded"])
        lines = read(glob.glob(results.folder + "/csv/*/*/item.csv")[0]).decode().splitlines()
        self.assertEqual(next(csv.DictReader(lines))["carve_decoded_text"], WORDS)


if __name__ == "__main__":
    main()
