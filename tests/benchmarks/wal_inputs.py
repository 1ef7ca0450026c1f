"""Databases with a WAL of many small commits, as a messenger writes them."""
import random
import shutil
import sqlite3
from contextlib import closing

from inputs import WORDS, cached, write_messages

COMMITS = 1000
SMALL_DATABASE = 2000
LARGE_DATABASE = 500_000


def write_commits(folder, messages, commits):
    """Of five commits, three add a message, one updates an old one and one deletes an old one."""
    chance = random.Random(commits)
    work = folder.with_suffix(".db")
    work.unlink(missing_ok=True)
    write_messages(work, messages, 0)
    doomed = chance.sample(range(1, messages + 1), min(messages, commits // 5))
    with closing(sqlite3.connect(work, isolation_level=None)) as database:
        database.executescript("""PRAGMA secure_delete = OFF; PRAGMA synchronous = OFF;
                                  PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0""")
        for number in range(commits):
            if number % 5 < 3:
                database.execute("INSERT INTO messages VALUES (NULL, 1, '+15550100', ?, 0, ?)",
                                 (1_700_000_000_000 + 60_000 * number,
                                  " ".join(chance.choices(WORDS, k=20))))
            elif number % 5 == 3:
                database.execute("UPDATE messages SET seen = 2 WHERE id = ?", (doomed[-1],))
            else:
                database.execute("DELETE FROM messages WHERE id = ?", (doomed.pop(),))
        folder.mkdir(exist_ok=True)
        for suffix in ("", "-wal"):
            shutil.copyfile(f"{work}{suffix}", folder / f"messages.db{suffix}")
    work.unlink()
    return commits


def with_commits(folder, messages, commits):
    path = folder / f"commits-{commits}-on-{messages}"
    if not path.with_name(path.name + ".json").exists():
        shutil.rmtree(path, ignore_errors=True)
    return cached(path, lambda path: write_commits(path, messages, commits))
