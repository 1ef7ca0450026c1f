"""./dev validate runs, and it counts the errors that are put before it."""
import json
import subprocess
import sys
import unittest
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "validation"
sys.path.append(str(FOLDER))

from cells import stored_cell  # noqa: E402
from histories import make_history  # noqa: E402
from rates import Measure, Tally, wilson_interval  # noqa: E402
from row_checks import RowChecks  # noqa: E402

TOOL = sys.argv.pop(1)


class Run(unittest.TestCase):
    def test_each_measure_has_a_sample_and_the_exact_ones_have_no_error(self):
        command = [sys.executable, FOLDER / "validate.py", TOOL, "--json"]
        printed = subprocess.check_output([*command, "--histories", "14", "--volumes", "1"])
        figures = json.loads(printed)
        self.assertEqual([name for name, rate in figures.items() if rate["sample"] == 0], [])
        for name in ("live_missed", "wrong_offset", "wrong_image_offset", "page_unmarked"):
            self.assertEqual(figures[name]["errors"], 0, name)


class Counting(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.history = make_history(1, 2)
        [cls.version, *_] = (v for v in cls.history.live.values() if v.table.name == "page")

    def errors_of(self, **changes):
        """In an old record of a row that is still live."""
        content = self.history.files[""]
        record = {
            "table": "page",
            "status": "recovered",
            "region": "gap",
            "btree": "table",
            "rowid": self.version.rowid,
            "fate": "present",
            "offset": content.index(self.history.cell_of(self.version).local),
            "values": list(self.version.values),
        }
        checks = RowChecks(self.history)
        checks.check_record({**record, **changes}, content)
        return {measure for measure in Measure if checks.tally.rate(measure).errors}

    def with_address(self, address):
        return [self.version.values[0], address, *self.version.values[2:]]

    def test_a_true_record_has_no_error(self):
        self.assertEqual(self.errors_of(), set())
        start = {"lost": True, "prefix": "https://"}
        self.assertEqual(self.errors_of(values=self.with_address(start)), set())

    def test_a_wrong_value_prefix_candidate_or_rowid_was_never_written(self):
        for address in ("x", {"lost": True, "prefix": "x"}, {"lost": True, "candidates": [0, 1]}):
            self.assertIn(Measure.NEVER_WRITTEN, self.errors_of(values=self.with_address(address)))
        self.assertIn(Measure.NEVER_WRITTEN, self.errors_of(rowid=self.version.rowid + 1))

    def test_a_wrong_table_fate_or_offset(self):
        self.assertEqual(self.errors_of(table="visit"), {Measure.WRONG_TABLE})
        self.assertEqual(self.errors_of(fate="deleted"), {Measure.WRONGLY_DELETED})
        self.assertEqual(self.errors_of(offset=1), {Measure.WRONG_OFFSET})

    def test_the_cell_of_the_manual(self):
        cell = stored_cell(300, (None, 1700000000, "hello"), 4096, "UTF-8")
        self.assertEqual(cell.local.hex(), "0d822c040004176553f10068656c6c6f")


class Intervals(unittest.TestCase):
    def test_wilson(self):
        low, high = wilson_interval(10, 100)
        self.assertEqual((round(low, 4), round(high, 4)), (0.0552, 0.1744))

    def test_errors_that_come_in_one_cluster_widen_the_interval(self):
        tally = Tally()
        for number in range(1000):
            tally.count(Measure.NEVER_WRITTEN, str(number // 100), number < 100, "")
        rate = tally.rate(Measure.NEVER_WRITTEN)
        self.assertEqual((rate.errors, rate.sample, rate.low), (100, 1000, 0))
        self.assertGreater(rate.high, 2 * wilson_interval(100, 1000)[1])


if __name__ == "__main__":
    unittest.main()
