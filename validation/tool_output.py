"""Runs the tool as an examiner would, and reads what it wrote."""

import json
import subprocess
from pathlib import Path
from typing import NamedTuple

from answer_key import Record


class Output(NamedTuple):
    files: dict[int, Record]  # By id.
    records: list[Record]


def run_tool(tool: Path, evidence: Path, folder: Path) -> Output:
    done = subprocess.run([tool, "--threads", "1", "--export", "jsonl", evidence, folder],
                          capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        raise RuntimeError(f"the tool ended with status {done.returncode} on {evidence}:\n"
                           f"{done.stderr}")
    files, records = ([json.loads(line) for line in (folder / name).read_bytes().splitlines()]
                      for name in ("files.jsonl", "records.jsonl"))
    return Output({file["id"]: file for file in files}, records)
