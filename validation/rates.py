"""Counts errors, and gives their rates with confidence intervals."""

import math
import random
from collections import defaultdict
from enum import Enum
from typing import NamedTuple

# For intervals of 95%.
NORMAL_QUANTILE = 1.96
TAIL = 0.025
RESAMPLES = 2000


class Measure(Enum):
    LIVE_MISSED = "Values", "Live rows not given exactly"
    NEVER_WRITTEN = "Values", "Old records that hold something never written"
    WRONG_TABLE = "Values", "Old records under a wrong table"
    NO_TABLE = "Values", "Old records under no table"
    DELETED_MISSED = "Values", "Deleted rows that survive whole, and are missed or given in part"
    WRONGLY_DELETED = "Fates", "Records called `deleted` whose row was not deleted"
    WRONGLY_CHANGED = "Fates", "Records called `changed` whose row was not changed"
    WRONGLY_PRESENT = "Fates", "Records called `present` that are not in the last state"
    LEFT_OPEN = "Fates", "Deleted rows given whole, and not called `deleted`"
    WRONG_OFFSET = "Offsets", "Whole records whose cell is not at their `offset`"
    WRONG_IMAGE_OFFSET = "Offsets", "Records whose `image_offset` holds other bytes than their file"
    FILE_INEXACT = "Files", "Deleted databases and WALs not given byte for byte"
    FILE_UNSOUND = "Files", "Deleted databases with a wrong or missing page that is in use"
    PAGE_UNMARKED = "Files", "Pages that are wrong and not marked as unproven"
    PAGE_UNPROVEN = "Files", "Pages that are marked as unproven"


class Rate(NamedTuple):
    errors: int
    sample: int
    low: float
    high: float


def wilson_interval(errors: int, sample: int) -> tuple[float, float]:
    share, spread = errors / sample, NORMAL_QUANTILE**2 / sample
    middle = (share + spread / 2) / (1 + spread)
    reach = math.sqrt(spread * (share * (1 - share) + spread / 4)) / (1 + spread)
    return max(0, middle - reach), min(1, middle + reach)


def bootstrap_interval(groups: list[list[int]]) -> tuple[float, float]:
    chance = random.Random(0)
    draws = (chance.choices(groups, k=len(groups)) for _ in range(RESAMPLES))
    shares = sorted(sum(errors for errors, _ in draw) / sum(sample for _, sample in draw)
                    for draw in draws)
    return shares[int(TAIL * RESAMPLES)], shares[-1 - int(TAIL * RESAMPLES)]


class Tally:
    """Errors come in clusters, since one fault strikes many rows of a database. So they are
    counted for each piece of evidence."""

    def __init__(self) -> None:
        self.counts: dict[Measure, dict[str, list[int]]] = defaultdict(dict)
        self.examples: dict[Measure, list[str]] = defaultdict(list)

    def count(self, measure: Measure, evidence: str, is_error: bool, what: object) -> None:
        counts = self.counts[measure].setdefault(evidence, [0, 0])
        counts[0] += is_error
        counts[1] += 1
        if is_error:
            self.examples[measure].append(f"{evidence}: {what}")

    def add(self, other: "Tally") -> None:
        for measure, counts in other.counts.items():
            self.counts[measure].update(counts)
            self.examples[measure] += other.examples[measure]

    def rate(self, measure: Measure) -> Rate:
        """The interval covers Wilson's, and that of a bootstrap over the pieces of evidence."""
        groups = list(self.counts[measure].values())
        errors, sample = (sum(group[place] for group in groups) for place in (0, 1))
        if sample == 0:
            return Rate(0, 0, 0, 1)
        lows, highs = zip(wilson_interval(errors, sample), bootstrap_interval(groups))
        return Rate(errors, sample, min(lows), max(highs))

    def table(self) -> str:
        lines = ["| Of | Error | Count | Sample | Rate | 95% interval |", "|---" * 6 + "|"]
        for measure in Measure:
            errors, sample, low, high = self.rate(measure)
            share = f"{errors / sample:.3%}" if sample else "none"
            lines.append(f"| {' | '.join(measure.value)} | {errors:,} | {sample:,} | {share} "
                         f"| {low:.3%} to {high:.3%} |")
        return "\n".join(lines)
