"""Texts that only a full-text index still holds."""
import os

from workbench import Workbench, main, read, write

MODULES = ("fts3(a, b)", "fts4(a, b, order=desc)", "fts4(a, b, prefix='2,3')", "fts5(a, b)",
           "fts5(a, b, prefix=2)")


class FullTextTest(Workbench):
    def words(self, count=6):
        return " ".join(self.text(1).split()[1] + "x" for _ in range(count))

    def index(self, module, count=300, wiped=True, length=6):
        self.name = "index%d.db" % self.now()
        self.db = self.connect(self.name, "PRAGMA page_size=1024", f"PRAGMA secure_delete={wiped}",
                               "CREATE VIRTUAL TABLE mail USING " + module, "BEGIN")
        rows = {i: (self.words(length), "all " + self.words()) for i in range(1, count + 1)}
        self.db.executemany("INSERT INTO mail(rowid, a, b) VALUES (?, ?, ?)",
                            [(i, *row) for i, row in rows.items()])
        self.db.execute("COMMIT")
        return rows

    def terms(self):
        results = self.carve(self.name)
        self.assertEqual(results.databases[0]["warnings"], [])
        self.assertEqual(results.databases[0]["remnants"], len(results.remnants))
        self.found = [remnant for remnant in results.remnants if remnant["region"] == "fts"]
        return [(r["rowid"], r["column"], r["text"]) for r in self.found]

    def test_deleted_and_replaced_texts_survive_a_vacuum(self):
        for module in MODULES:
            rows = self.index(module)
            self.db.execute("DELETE FROM mail WHERE rowid = 17")
            self.db.execute("UPDATE mail SET a = ? WHERE rowid = 40", [rows[40][0][:9] + " new"])
            self.db.execute("VACUUM")
            self.assertEqual(self.terms(), [(17, "a", rows[17][0]), (17, "b", rows[17][1]),
                                            (40, "a", rows[40][0])], module)

    def test_positions_that_span_leaves(self):
        self.index("fts5(a, b)", count=3)
        text = "first " + "again " * 9000 + "last"
        self.db.execute("INSERT INTO mail(rowid, a) VALUES (9, ?)", [text])
        self.db.execute("DELETE FROM mail WHERE rowid = 9")
        self.assertEqual(self.terms(), [(9, "a", text)])

    def test_a_contentless_index_gives_every_text_that_no_table_has(self):
        for module in ("fts4(a, b, content='')", "fts5(a, b, content='')"):
            rows = self.index(module, count=50)
            self.db.execute("CREATE TABLE kept(body)")
            self.db.execute("INSERT INTO kept VALUES (?)", [rows[1][0].upper() + "!"])
            wanted = [(i, *pair) for i, row in rows.items() for pair in zip("ab", row)]
            self.assertEqual(self.terms(), wanted[1:], module)

    def test_a_row_that_contentless_delete_replaced_is_not_mixed_with_its_old_text(self):
        self.index("fts5(a, b, content='')", count=0)
        texts = [self.words(4), self.words(6)]
        for text in texts:
            self.db.execute("INSERT INTO mail(rowid, a) VALUES (1, ?)", [text])
        # The structure record as SQLite 3.43 writes it: two segments, with five more numbers each.
        [old] = self.db.execute("SELECT block FROM mail_data WHERE id = 10").fetchone()
        new = old[:4] + b"\xff\0\0\1" + old[4:-3] + bytes(5) + old[-3:] + bytes(5)
        self.db.execute("UPDATE mail_data SET block = ? WHERE id = 10", [new])
        self.assertCountEqual(self.terms(), [(1, "a", text) for text in texts])

    def test_an_index_without_positions_says_so(self):
        for detail, column in (("column", "a"), ("none", None)):
            self.index(f"fts5(a, b, detail={detail})", count=5)
            self.db.execute("INSERT INTO mail(rowid, a) VALUES (9, 'One Two Three')")
            self.db.execute("DELETE FROM mail WHERE rowid = 9")
            self.assertEqual(self.terms(), [(9, column, "one three two")])
            self.assertFalse(self.found[0]["in_order"])

    def test_external_content_whose_row_is_gone(self):
        rows = self.index("fts5(a, b, content=source, content_rowid=number)", count=3)
        self.db.execute("CREATE TABLE source(number, a, b)")
        self.db.executemany("INSERT INTO source VALUES (?, ?, ?)", [(i, *rows[i]) for i in (3, 1)])
        self.assertEqual(self.terms(), [(2, "a", rows[2][0]), (2, "b", rows[2][1])])

    def test_recovered_segments_give_no_term_that_the_row_lacked(self):
        for module in ("fts4(a, b)", "fts5(a, b)"):
            rows = self.index(module, count=1000)
            self.db.execute("DELETE FROM mail WHERE rowid % 50 = 0")
            self.db.execute("VACUUM")
            self.db.execute("PRAGMA secure_delete=OFF")
            self.db.execute("INSERT INTO mail(mail) VALUES ('optimize')")
            found = self.terms()
            self.assertGreater(len(found), 10, module)
            for rowid, column, text in found:
                self.assertEqual(rowid % 50, 0)
                original = iter(rows[rowid]["ab".index(column)].split())
                self.assertTrue(all(term in original for term in text.split()), text)

    def drop(self):
        """The freelist gets its trunk first, so that no page of the index becomes one."""
        self.db.executescript("""CREATE TABLE padding AS SELECT zeroblob(3000);
            PRAGMA secure_delete=OFF; DROP TABLE padding; DROP TABLE mail""")

    def test_a_dropped_index_gives_its_texts(self):
        for module in ("fts4(a, b, content='', order=desc)", "fts5(a, b, content='')"):
            rows = self.index(module, count=100)
            self.drop()
            wanted = [(i, *pair) for i, row in rows.items() for pair in zip("ab", row)]
            self.assertEqual(self.terms(), wanted, module)

    def test_a_dropped_index_gives_no_text_that_a_row_has(self):
        for module in ("fts4(a, b)", "fts5(a, b)"):
            rows = self.index(module, count=100)
            self.db.execute("DELETE FROM mail WHERE rowid = 17")
            self.drop()
            self.assertEqual(self.terms(), [(17, "a", rows[17][0]), (17, "b", rows[17][1])], module)

    def test_a_dropped_index_without_its_statement_is_a_warning(self):
        self.index("fts5(a, b, content='')", count=100)
        self.drop()
        path = self.path(self.name)
        write(path, read(path).replace(b"USING fts5", b"USING ????"))
        self.assertEqual(self.carve(self.name).databases[0]["warnings"], [
            "the full-text index mail was not read: the statement that made it is lost"])

    def test_a_cut_block_gives_the_terms_that_survive(self):
        terms = ["word%03d" % i for i in range(150)]
        self.index("fts4(a, b, content='')", count=0)
        self.db.execute("INSERT INTO mail(rowid, a) VALUES (9, ?)", [" ".join(terms)])
        self.db.execute("VACUUM")
        # The block's overflow page is the last of the file.
        os.truncate(self.path(self.name), os.path.getsize(self.path(self.name)) - 1024)
        [text] = [r["text"] for r in self.carve(self.name).remnants if r["region"] == "fts"]
        self.assertTrue(10 < len(text.split()) < len(terms), text)
        self.assertEqual(text.split(), terms[:len(text.split())])

    def test_the_leaves_after_a_lost_one_are_read(self):
        self.index("fts5(a, b, content='')", count=0)
        terms = ["word%04d" % i for i in range(3000)]
        self.db.execute("INSERT INTO mail(rowid, a) VALUES (9, ?)", [" ".join(terms)])
        self.db.execute("DELETE FROM mail_data WHERE id = (1 << 37) + 2")
        [(_, _, text)] = self.terms()
        self.assertTrue(text.startswith(terms[0]) and text.endswith(terms[-1]))
        self.assertEqual(len(text.split()) + self.found[0]["missing_terms"], len(terms))
        self.assertLess(set(text.split()), set(terms))

    def test_a_damaged_segment_is_a_warning(self):
        self.index("fts4(a, b)")
        self.db.execute("UPDATE mail_segments SET block = x'00ff' WHERE blockid = 2")
        warnings = self.carve(self.name).databases[0]["warnings"]
        self.assertEqual(warnings, ["damaged segments in the full-text index mail: 1"])


if __name__ == "__main__":
    main()
