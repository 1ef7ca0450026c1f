"""Random histories, run through SQLite. A fate may be unknown, but never wrong.

SQLCARVE_HISTORIES sets how many are tried, or which, as in 100-200.
"""
import collections
import os
import random
import sqlite3

from workbench import Workbench, labels, main, read, write

KEYS = ("id INTEGER PRIMARY KEY", "id INTEGER PRIMARY KEY AUTOINCREMENT", "id INTEGER")


class History:
    """One user's database. It keeps every version of every row, by the row's token."""

    def __init__(self, bench, name, key, unique, journal_mode):
        self.bench, self.name, self.random = bench, name, bench.random
        self.unique = unique
        self.columns = [
            key,
            "token TEXT" + " UNIQUE" * unique,
            "author TEXT",
            "written INTEGER",
            "body TEXT",
        ]
        self.db = bench.connect(
            "work/" + name,
            "PRAGMA journal_mode=" + journal_mode,
            "PRAGMA secure_delete=%d" % (self.random.random() < 0.3),
            "CREATE TABLE item(%s)" % ", ".join(self.columns),
        )
        if self.random.random() < 0.5:
            self.db.execute("CREATE INDEX by_author ON item(author, written)")
        self.versions = {}
        self.backups = 0
        self.migrated = False
        self.insert(self.random.randint(60, 300))

    def version(self, token):
        body = self.bench.text(self.random.choice((2, 9, 9, 30, 900)))
        self.versions[labels(body).pop()] = token
        return body

    def tokens(self, most):
        live = [token for token, in self.db.execute("SELECT token FROM item ORDER BY rowid")]
        count = min(len(live) // 4, self.random.randint(1, most))
        start = self.random.choice((self.random.randrange(len(live)), len(live) - count))
        return (
            live[start : start + count]
            if self.random.random() < 0.5
            else self.random.sample(live, count)
        )

    def put(self, verb, token):
        self.db.execute(
            f"{verb} INTO item(token, author, written, body) VALUES(?, ?, ?, ?)",
            (token, "author%d" % self.random.randrange(30), self.bench.now(), self.version(token)),
        )

    def insert(self, count=None):
        self.db.execute("SAVEPOINT inserting")
        for _ in range(count or self.random.randint(1, 60)):
            self.put("INSERT", "%032x" % self.random.getrandbits(128))
        self.db.execute("RELEASE inserting")

    def delete(self):
        for token in self.tokens(25):
            self.db.execute("DELETE FROM item WHERE token = ?", (token,))

    def edit(self):
        for token in self.tokens(15):
            self.db.execute(
                "UPDATE item SET body = ? WHERE token = ?", (self.version(token), token)
            )

    def replace(self):
        for token in self.tokens(15) if self.unique else ():
            self.put("REPLACE", token)

    def migrate(self):
        self.migrated = True
        names = "id, token, author, written, body"
        self.columns.append("added%d INTEGER DEFAULT 0" % len(self.columns))
        if self.random.random() < 0.5:
            self.db.execute("ALTER TABLE item ADD COLUMN " + self.columns[-1])
            return
        self.columns[1:] = self.random.sample(self.columns[1:], len(self.columns) - 1)
        self.db.executescript(
            f"""BEGIN; CREATE TABLE next({", ".join(self.columns)});
            INSERT INTO next({names}) SELECT {names} FROM item; DROP TABLE item;
            ALTER TABLE next RENAME TO item; COMMIT"""
        )

    def vacuum(self):
        self.db.execute("VACUUM")

    def back_up(self):
        self.backups += 1
        name = "case/%s.%d.bak" % (self.name, self.backups)
        self.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        kind = self.random.random()
        if kind < 0.2:
            with sqlite3.connect(self.bench.path(name)) as target:
                self.db.backup(target)
            target.close()
        else:
            content = read(self.bench.path("work/" + self.name))
            write(self.bench.path(name), content[3 * 4096 :] if kind < 0.4 else content)

    def end(self):
        """Leaves the files in the evidence, and returns the fates that each label may have."""
        live = dict(self.db.execute("SELECT token, body FROM item"))
        current = labels(list(live.values()))
        allowed = {
            label: {"present", "changed"}
            if label in current and self.migrated
            else {"present"}
            if label in current
            else {"changed"}
            if token in live
            else {"deleted"}
            for label, token in self.versions.items()
        }
        if self.random.random() < 0.3:
            self.db.executescript("PRAGMA cache_size=2; PRAGMA synchronous=FULL; BEGIN")
            self.edit(), self.insert(80)
        for suffix in ("", "-wal", "-journal"):
            if os.path.exists(self.bench.path("work/" + self.name + suffix)):
                self.bench.copy("work/" + self.name + suffix, "case/" + self.name + suffix)
        self.db.close()
        for label, token in self.versions.items():
            allowed.setdefault(label, {"changed"} if token in live else set())
        return allowed


class RandomHistories(Workbench):
    def play(self, seed):
        self.random = random.Random(seed)
        self.shell("rm", "-rf", "work", "case")
        design = (
            self.random.choice(KEYS),
            self.random.random() < 0.5,
            self.random.choice(("WAL", "DELETE", "PERSIST")),
        )
        allowed = {}
        for user in range(self.random.randint(1, 2)):
            history = History(self, "user%d.db" % user, *design)
            steps = [
                history.insert,
                history.delete,
                history.edit,
                history.replace,
                history.back_up,
                history.migrate,
                history.vacuum,
            ]
            for step in self.random.choices(
                steps, (6, 6, 5, 3, 3, 1, 0.5), k=self.random.randint(3, 14)
            ):
                step()
            allowed.update(history.end())
        return allowed

    def test_no_fate_is_wrong(self):
        told = collections.Counter()
        for seed in range(*map(int, os.environ.get("SQLCARVE_HISTORIES", "30").split("-"))):
            allowed = self.play(seed)
            wrong = []
            for record in self.carve("case").records:
                whole = [value for value in record["values"] if isinstance(value, str)]
                for label in labels([value[:14] for value in whole]):
                    told[record["fate"]] += allowed[label] in ({"deleted"}, {"changed"})
                    if record["fate"] not in allowed[label] | {"unknown"}:
                        wrong.append((allowed[label], record))
            with self.subTest(seed=seed):
                self.assertEqual(len(wrong), 0, "%.900s" % wrong)
        self.assertGreater(min(told["deleted"], told["changed"]), told["unknown"] / 2, told)


if __name__ == "__main__":
    main()
