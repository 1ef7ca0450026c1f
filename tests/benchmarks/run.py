"""Times tsk_sqlcarve in turn with its peers, and checks that it found what was planted."""
import argparse
import hashlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections import namedtuple
from pathlib import Path

import field_inputs
import inputs
import wal_inputs

Cost = namedtuple("Cost", "seconds cpu_seconds mib mib_from_disk")
Work = namedtuple("Work", "name make_input options peer_name peer_command floor check")
Result = namedtuple("Result", "work scale ours peer found")

MOST_MIB = {1: 256, 10: 512}
MOST_GROWTH = 11
MOST_GROWTH_WITH_COMMITS = 13
# Of the cost of a commit, in a database of 250 times the size. The rest is for noise.
MOST_GROWTH_OF_A_COMMIT = 2
MOST_LARGE_RUNS = 2
MOST_WARM_UPS = 5


def photorec(image):
    return ["photorec", "/d", "found", "/cmd", image,
            "partition_none,fileopt,everything,disable,sqlite,enable,search"]


def img_cat(image):
    return ["img_cat", image]


def md5sum(image):
    return ["md5sum", image]


def sqlite_dump(database):
    return ["sqlite3", "-readonly", database, ".dump"]


def cat_files(folder):
    return ["sh", "-c", 'find "$0" -type f -exec cat {} +', folder]


def unzip_and_run(archive):
    return ["sh", "-c", 'unzip -q "$0" -d files && tsk_sqlcarve --export jsonl files out', archive]


def run_on_plain(volume):
    plain = volume.with_name(volume.name.replace("bitlocker", "plain"))
    return ["tsk_sqlcarve", *JSONL, plain, "out"]


def without_reference(image):
    return ["tsk_sqlcarve", *JSONL, "--no-reference", image, "out"]


def read_lines(path):
    with path.open("rb") as lines:
        return [json.loads(line) for line in lines]


def carved_databases(output):
    """Each as the hash of the file itself, and whether it is given as whole and proven."""
    return [(hashlib.sha256((output / entry["path"]).read_bytes()).hexdigest(),
             entry["status"] == "validated" and not entry["unproven_pages"])
            for entry in read_lines(output / "files.jsonl") if entry["kind"] == "database"]


def check_databases(output, planted):
    """Gives whether all is well, and the finding in words."""
    whole = len({digest for digest, _ in carved_databases(output)}.intersection(planted))
    return whole == len(planted), f"{whole} of {len(planted)} databases"


def check_fragmented(output, planted):
    """Twins cannot all be told apart. Each must be found, most whole, and none wrong but proven."""
    carved = carved_databases(output)
    whole = sum(digest in planted for digest, _ in carved)
    false = sum(proven and digest not in planted for digest, proven in carved)
    well = len(carved) == len(planted) and 2 * whole > len(planted) and not false
    return well, f"{len(carved)} of {len(planted)} databases, {whole} exact, {false} falsely proven"


def check_rows(output, planted):
    """SQLite overwrites some deleted rows as it rebalances pages, but far fewer than half."""
    live = deleted = 0
    with (output / "records.jsonl").open("rb") as lines:
        for line in lines:
            if b'"table":"messages"' in line:
                live += b'"status":"live"' in line
                deleted += b'"status":"recovered"' in line or b'"status":"partial"' in line
    well = live == planted["live"] and planted["deleted"] // 2 < deleted <= planted["deleted"]
    return well, f"{live} of {planted['live']} live, {deleted} of {planted['deleted']} deleted rows"


def check_fates(output, planted):
    """Most deleted rows survive, and none may be counted that never was."""
    fates = json.loads((output / "run.json").read_bytes())["counts"]["fates"]
    live, deleted = fates["file_deleted"], fates["deleted"]
    well = live == planted["live"] and planted["deleted"] // 2 < deleted <= planted["deleted"]
    return well, f"{live} of {planted['live']} live, {deleted} of {planted['deleted']} deleted rows"


def check_no_database(output, _):
    count = len(carved_databases(output))
    return count == 0, f"{count} databases listed, as all are in use"


JSONL = ["--export", "jsonl"]
WORKS = [
    Work("raw", inputs.raw_image, JSONL, "PhotoRec", photorec, 0.6, check_databases),
    Work("e01", inputs.e01_image, JSONL, "img_cat", img_cat, 0.28, check_databases),
    Work("rows", inputs.large_database, JSONL, "sqlite3 .dump", sqlite_dump, 2, check_rows),
    Work("exports", inputs.large_database, [], "sqlite3 .dump", sqlite_dump, 3, check_rows),
    Work("dense", inputs.dense_image, JSONL, "PhotoRec", photorec, None, check_fragmented),
    Work("verify", inputs.raw_image, [*JSONL, "--verify"], "md5sum", md5sum, None, check_databases),
    Work("used", field_inputs.used_disk, JSONL, "img_cat",
         img_cat, 3, check_fates),
    Work("used-bare", field_inputs.bare_used_disk, JSONL, "img_cat",
         img_cat, 3, check_fates),
    Work("pictures", field_inputs.pictures_image, JSONL, "PhotoRec",
         photorec, 0.6, check_databases),
    Work("pictures-e01", field_inputs.pictures_e01, JSONL, "img_cat",
         img_cat, 0.28, check_databases),
    Work("phone", field_inputs.phone_folder, JSONL, "cat",
         cat_files, None, check_databases),
    Work("zip", field_inputs.phone_zip, JSONL, "unzip, then a run",
         unzip_and_run, 1, check_databases),
    Work("bitlocker", field_inputs.bitlocker_image, JSONL, "the plain volume",
         run_on_plain, 2, check_databases),
    Work("reference", field_inputs.disk_in_use, JSONL, "--no-reference",
         without_reference, None, check_no_database),
]


def measure(command, scratch):
    """Runs in an empty folder, with nothing that an earlier run wrote still on its way to disk."""
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    os.sync()
    start = time.perf_counter()
    done = subprocess.run(["time", "-o", "cost", "-f", "%U %S %M %I", *command], cwd=scratch,
                          stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                          stderr=subprocess.PIPE, env={**os.environ, "TERM": "xterm"})
    seconds = time.perf_counter() - start
    if done.returncode != 0:
        sys.exit(f"{command[0]} ended with status {done.returncode}: {done.stderr.decode()}")
    user, system, kib, sectors = map(float, (scratch / "cost").read_text().split())
    return Cost(seconds, user + system, kib / 1024, sectors / 2048)


def fill_cache(command, evidence, scratch):
    """The kernel gives up other cached files by degrees, so a large input takes several runs."""
    input_mib = Path(evidence).stat().st_size / (1 << 20)
    for _ in range(MOST_WARM_UPS):
        # Writing the output reads a little from the disk too.
        if measure(command, scratch).mib_from_disk < input_mib / 50:
            return
    print("the input does not stay in the cache, so its times include the disk", flush=True)


def typical(costs):
    """The medians, but the peak of the memory."""
    medians = Cost(*map(statistics.median, zip(*costs)))
    return medians._replace(mib=max(cost.mib for cost in costs))


def compare(work, scale, tool, options):
    evidence, planted = work.make_input(options.folder, scale)
    scratch = options.folder / "scratch"
    ours, peer = [], []
    command = [tool, *work.options, evidence, "out"]
    fill_cache(command, evidence, scratch)
    for _ in range(options.runs if scale == 1 else min(options.runs, MOST_LARGE_RUNS)):
        if scale == 1:
            peer.append(measure(work.peer_command(evidence), scratch))
        ours.append(measure(command, scratch))
    found = work.check(scratch / "out", planted)
    shutil.rmtree(scratch)
    return Result(work, scale, typical(ours), typical(peer) if peer else None, found)


def against(value, limit, digits):
    verdict = "" if limit is None else f" ({'within' if value <= limit else 'OVER'} {limit})"
    return f"{value:.{digits}f}{verdict}"


def print_table(results):
    print("\n| Work | Ours, s | CPU, s | Peer | Peer, s | Ratio | Peak MiB | Growth | Found |")
    print("|---" * 9 + "|")
    first = {}
    for work, scale, ours, peer, (well, found) in results:
        growth = ours.seconds / first.setdefault(work.name, ours.seconds)
        beside = ["", "", ""] if peer is None else [
            work.peer_name, f"{peer.seconds:.2f}",
            against(ours.seconds / peer.seconds, work.floor, 2)]
        print("|", " | ".join([
            work.name if scale == 1 else f"{work.name} x{scale}",
            f"{ours.seconds:.2f}", f"{ours.cpu_seconds:.2f}", *beside,
            against(ours.mib, MOST_MIB[scale], 0),
            "" if scale == 1 else against(growth, MOST_GROWTH, 1),
            found if well else f"FAILED: {found}"]), "|")


def measure_commits(tool, options):
    """Prints how the time grows with a WAL, and gives whether every commit was listed and dated."""
    few, many = wal_inputs.COMMITS, 10 * wal_inputs.COMMITS
    scratch = options.folder / "scratch"
    well = True
    each = []
    print(f"\n| Rows | {few} commits, s | {many} commits, s | Growth | A commit, ms | Its growth |")
    print("|---" * 6 + "|")
    for rows in (wal_inputs.SMALL_DATABASE, wal_inputs.LARGE_DATABASE):
        seconds = []
        for commits in (few, many):
            evidence, _ = wal_inputs.with_commits(options.folder, rows, commits)
            command = [tool, *JSONL, "--deleted-only", evidence, "out"]
            costs = [measure(command, scratch) for _ in range(options.runs)]
            seconds.append(typical(costs).seconds)
            lines = read_lines(scratch / "out/commits.jsonl")
            well &= len(lines) == commits and all(line["not_before"] for line in lines)
        each.append(1000 * (seconds[1] - seconds[0]) / (many - few))
        print(f"| {rows} | {seconds[0]:.2f} | {seconds[1]:.2f} |",
              against(seconds[1] / seconds[0], MOST_GROWTH_WITH_COMMITS, 1), f"| {each[-1]:.3f} |",
              against(each[-1] / each[0], MOST_GROWTH_OF_A_COMMIT, 1), "|")
    shutil.rmtree(scratch)
    if not well:
        print("FAILED: some commits are missing, or have no time")
    return well


def describe_machine():
    models = [line.split(":")[1].strip() for line in Path("/proc/cpuinfo").read_text().splitlines()
              if line.startswith("model name")]
    gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / (1 << 30)
    return (f"{len(os.sched_getaffinity(0))} cores of {models[0] if models else os.uname().machine}"
            f", {gib:.0f} GiB; load {os.getloadavg()[0]:.1f} at the start")


def parse_options():
    names = [work.name for work in WORKS] + ["commits", "loops"]
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("build", type=lambda path: Path(path).resolve(), help=argparse.SUPPRESS)
    parser.add_argument("--only", nargs="+", choices=names, default=names,
                        help="what to measure; loops are the Google Benchmark programs")
    parser.add_argument("--large", action="store_true",
                        help="also at ten times the size, without peers; some need 40 GB")
    parser.add_argument("--runs", type=int, default=5, help="timed runs of each program")
    parser.add_argument("--folder", type=Path, help="where inputs are kept (default build/bench)")
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    options.folder = (options.folder or options.build / "bench").resolve()
    return options


def main():
    options = parse_options()
    options.folder.mkdir(parents=True, exist_ok=True)
    os.environ["PATH"] = f"{options.build / 'bin'}:{os.environ['PATH']}"
    machine = describe_machine()
    if "loops" in options.only:
        for program in sorted((options.build / "benchmarks").glob("*")):
            subprocess.run([program], check=True)
    tool = options.build / "bin/tsk_sqlcarve"
    results = []
    for work in WORKS:
        if work.name in options.only:
            for scale in (1, 10) if options.large and work.name != "verify" else (1,):
                print(f"measuring {work.name} x{scale}", flush=True)
                results.append(compare(work, scale, tool, options))
    if results:
        print_table(results)
        print(f"\nMedians of {options.runs} runs; of at most {MOST_LARGE_RUNS} at x10. {machine}.")
    well = "commits" not in options.only or measure_commits(tool, options)
    return 0 if well and all(result.found[0] for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
