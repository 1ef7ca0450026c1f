#!/usr/bin/env python3
"""Makes evidence from a seed, runs the tool on it, and prints the tool's error rates.

docs/validation.md explains each figure. The same seed gives the same rows, and with the same
version of SQLite the same figures.
"""

import argparse
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Callable

sys.path.append(str(Path(__file__).resolve().parents[1] / "test_images"))

from file_checks import check_volume  # noqa: E402
from rates import Measure, Tally  # noqa: E402
from row_checks import check_history  # noqa: E402

Check = Callable[[Path, Path, int, int], Tally]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tool", type=Path, help="the tsk_sqlcarve to validate")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--histories", type=int, default=252, help="databases checked row by row")
    parser.add_argument("--volumes", type=int, default=20, help="volumes with deleted databases")
    parser.add_argument("--show", type=int, default=0, metavar="N", help="N errors of each kind")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the evidence and the output")
    parser.add_argument("--json", action="store_true", help="print only the figures, as JSON")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists already")
    if not (tool := shutil.which(arguments.tool)):
        parser.error(f"{arguments.tool} is not a program")
    arguments.tool = Path(tool).resolve()
    return arguments


def run_check(check: Check, number: int, arguments: argparse.Namespace) -> Tally:
    with tempfile.TemporaryDirectory() as scratch:
        return check(arguments.tool, arguments.keep or Path(scratch), arguments.seed, number)


def main() -> None:
    arguments = parse_arguments()
    checks = ((check_volume, arguments.volumes), (check_history, arguments.histories))
    tally = Tally()
    with ProcessPoolExecutor() as pool:
        for job in [pool.submit(run_check, check, number, arguments)
                    for check, count in checks for number in range(count)]:
            tally.add(job.result())
    if arguments.json:
        print(json.dumps({measure.name.lower(): tally.rate(measure)._asdict()
                          for measure in Measure}))
        return
    for measure in Measure:
        for example in tally.examples[measure][:arguments.show]:
            print(f"{measure.name.lower()}: {example}")
    version = subprocess.run([arguments.tool, "--version"], capture_output=True, text=True)
    print(f"{version.stdout.splitlines()[0]}, on seed {arguments.seed}: {arguments.histories} "
          f"histories and {arguments.volumes} volumes, from SQLite {sqlite3.sqlite_version}\n")
    print(tally.table())


if __name__ == "__main__":
    main()
