"""Puts databases on a volume in fragments, deletes them, and checks the files that come back."""

import random
from pathlib import Path
from typing import Callable

from answer_key import Record
from ext_volumes import make_ext
from fat_volumes import make_exfat, make_fat
from histories import make_history
from ntfs_volumes import make_ntfs
from planting import MIB, Fate, Plant
from rates import Measure, Tally
from tool_output import Output, run_tool

CLUSTER = 4096
# More than there are applications, so each volume has databases of the same schema.
DATABASES_ON_A_VOLUME = 8
MOST_FRAGMENTS = 12
# Histories are numbered from here on, so that none is also checked as a loose file.
FIRST_HISTORY = 1_000_000
# SQLite's header has the first trunk of the freelist at this byte.
FIRST_TRUNK = 32
COMPARED_BYTES = 4


def make_shuffled(path: Path, size: int, plants: list[Plant]) -> None:
    """No file system, and the fragments of all files in a random order among other data."""
    chance = random.Random(size)
    fragments = [(number, place, piece) for number, plant in enumerate(plants)
                 for place, piece in enumerate(plant.pieces(CLUSTER))]
    chance.shuffle(fragments)
    clusters: dict[tuple[int, int], range] = {}
    image = bytearray()
    for number, place, piece in fragments:
        image += chance.randbytes(CLUSTER * chance.randint(0, 2))
        first = len(image) // CLUSTER
        image += piece + bytes(-len(piece) % CLUSTER)
        clusters[number, place] = range(first, len(image) // CLUSTER)
    for number, plant in enumerate(plants):
        plant.place((cluster for (owner, _), run in sorted(clusters.items(), key=lambda c: c[0])
                     if owner == number for cluster in run), CLUSTER)
    path.write_bytes(image.ljust(size, b"\0"))


VOLUMES: dict[str, tuple[Callable[[Path, int, list[Plant]], None], Fate]] = {
    "ext4": (make_ext, Fate.ERASED), "ntfs": (make_ntfs, Fate.DELETED),
    "fat16": (make_fat, Fate.DELETED), "exfat": (make_exfat, Fate.DELETED),
    "no-file-system": (make_shuffled, Fate.ERASED)}


def pages_of(content: bytes, size: int) -> list[bytes]:
    return [content[at:at + size] for at in range(0, len(content), size)]


def freelist_leaves(pages: list[bytes]) -> set[int]:
    def word(page: bytes, offset: int) -> int:
        return int.from_bytes(page[offset:offset + 4], "big")
    leaves: set[int] = set()
    trunk = word(pages[0], FIRST_TRUNK)
    while 0 < trunk <= len(pages):
        page = pages[trunk - 1]
        leaves.update(word(page, 8 + 4 * place) for place in range(word(page, 4)))
        trunk = word(page, 0)
    return leaves


def check_database(name: str, plant: Plant, entry: Record, content: bytes, tally: Tally) -> None:
    true, given = (pages_of(file, entry["page_size"]) for file in (plant.content, content))
    wrong = {number for number, page in enumerate(true, 1) if given[number - 1:number] != [page]}
    tally.count(Measure.FILE_UNSOUND, name, bool(wrong - freelist_leaves(true)), plant.name)
    for number in set(range(1, len(given) + 1)) - set(entry["missing_pages"]):
        unproven, what = number in entry["unproven_pages"], f"page {number} of {plant.name}"
        tally.count(Measure.PAGE_UNMARKED, name, number in wrong and not unproven, what)
        tally.count(Measure.PAGE_UNPROVEN, name, unproven, what)


def check_files(name: str, plants: list[Plant], output: Output, contents: dict[int, bytes],
                tally: Tally) -> None:
    by_start = {entry["extents"][0][1]: entry for entry in output.files.values()
                if entry["kind"] == "database" and entry["extents"]}
    for plant in plants:
        tally.count(Measure.FILE_INEXACT, name, plant.content not in contents.values(), plant.name)
        if plant.kind != "database":
            continue
        if entry := by_start.get(plant.extents[0][1]):
            check_database(name, plant, entry, contents[entry["id"]], tally)
        else:
            tally.count(Measure.FILE_UNSOUND, name, True, plant.name)


def check_volume(tool: Path, folder: Path, seed: int, number: int) -> Tally:
    chance = random.Random(f"{seed} volume {number}")
    kind = list(VOLUMES)[number % len(VOLUMES)]
    make, fate = VOLUMES[kind]
    plants = []
    for place in range(DATABASES_ON_A_VOLUME):
        history = make_history(seed, FIRST_HISTORY + number * DATABASES_ON_A_VOLUME + place)
        plants += [Plant(f"/{place}.db{suffix}", history.files[suffix], fate, file_kind,
                         chance.randint(1, MOST_FRAGMENTS))
                   for suffix, file_kind in (("", "database"), ("-wal", "wal"))
                   if history.files.get(suffix)]
    name = f"{kind}-{number}.raw"
    image = folder / name / name
    image.parent.mkdir(parents=True)
    make(image, (2 * sum(len(plant.content) for plant in plants) // MIB + 17) * MIB, plants)
    output = run_tool(tool, image, image.with_name("output"))
    contents = {entry["id"]: (image.with_name("output") / entry["path"]).read_bytes()
                for entry in output.files.values()}
    tally = Tally()
    check_files(name, plants, output, contents, tally)
    disk = image.read_bytes()
    for record in output.records:
        # The first bytes of a cell, as far as they lie in one sector.
        length = min(COMPARED_BYTES, 512 - record["offset"] % 512)
        in_file = contents[record["file"]][record["offset"]:record["offset"] + length]
        tally.count(Measure.WRONG_IMAGE_OFFSET, name,
                    record["image_offset"] is None
                    or not disk.startswith(in_file, record["image_offset"]), record["offset"])
    return tally
