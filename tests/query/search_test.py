"""--search, on evidence and on finished results."""
import subprocess
import zlib

from workbench import NOTE, Workbench, main


class SearchTest(Workbench):
    def search(self, word, *paths, status=0):
        process = subprocess.run([self.tool, "--search", word, *paths], cwd=self.folder,
                                 capture_output=True, encoding="utf-8")
        self.assertEqual(process.returncode, status, process.stderr)
        self.said = process.stderr
        return [line.split("\t") for line in process.stdout.splitlines()]

    def test_rows_decoded_values_and_terms_are_found_with_their_places(self):
        db = self.connect("a.db", NOTE, "CREATE VIRTUAL TABLE mail USING fts5(body, content='')")
        rows = self.add(db, 30)
        db.execute("INSERT INTO note VALUES (50, 'me', 5, ?)", [zlib.compress(b"The\told\nPIER")])
        db.execute("INSERT INTO mail VALUES ('By the pier.')")
        self.remove(db, rows[9:10])
        results = self.carve("a.db")
        [packed, terms] = self.search("pier", results.folder)
        self.assertEqual([packed[0], *packed[2:5], packed[9]],
                         ["present", "note", "50", "body", r"The\x09old\x0aPIER"])
        self.assertEqual([terms[0], terms[2], terms[9]], ["terms", "mail", "by the pier"])
        [deleted] = self.search(rows[9][3], "a.db", "fresh")
        self.assertEqual([deleted[0], int(deleted[7])],
                         ["deleted", results.of(rows[9])[0]["offset"]])
        self.assertEqual(self.search("fate_reason", results.folder), [])

    def test_a_folder_that_cannot_be_searched_is_an_error(self):
        self.notes("a.db")
        self.search("word", "a.db", status=1)
        self.assertIn("is not an output folder", self.said)
        self.search("word", self.carve("a.db", exports="csv").folder, status=1)
        self.assertIn("needs jsonl", self.said)


if __name__ == "__main__":
    main()
