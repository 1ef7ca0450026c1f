"""Has SQLite live through a random history, and keeps every version of every row as the key."""

import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from applications import APPLICATIONS, Column, Row, Source, Table, Value, one_of
from cells import StoredCell, stored_cell

JOURNAL_MODES = ("delete", "wal", "persist", "truncate", "wal", "memory", "off")
ADDED_COLUMN = Column("synced INTEGER", one_of(None, 0, 1))
TRANSACTIONS = 160


@dataclass
class Version:
    table: Table
    row: int  # The versions of one row share it.
    rowid: Optional[int]
    values: Row  # As SELECT * gave them, so one from before ADD COLUMN is shorter.
    committed: bool = False


@dataclass
class History:
    name: str
    page_size: int
    encoding: str
    files: dict[str, bytes]  # By suffix: the database, and its WAL or journal.
    versions: list[Version]
    live: dict[int, Version]  # By row.

    def cell_of(self, version: Version) -> StoredCell:
        alias = version.table.columns[0].make is None
        values = (None, *version.values[1:]) if alias else version.values
        return stored_cell(version.rowid, values, self.page_size, self.encoding)


class Application:
    """Writes to its tables as an application might."""

    def __init__(self, tables: tuple[Table, ...], connection: sqlite3.Connection,
                 source: Source) -> None:
        self.tables, self.connection, self.source = tables, connection, source
        self.columns = {table.name: list(table.columns) for table in tables}
        self.versions: list[Version] = []
        self.live: dict[int, Version] = {}
        for table in tables:
            for statement in table.statements():
                connection.execute(statement)

    def rows_of(self, table: Table) -> list[Version]:
        return [version for version in self.live.values() if version.table is table]

    def some_rows(self, table: Table, most: int) -> list[Version]:
        rows = self.rows_of(table)
        return self.source.sample(rows, min(len(rows), self.source.randint(1, most)))

    @staticmethod
    def where(table: Table, rowid: Optional[int], values: Row) -> tuple[str, Value]:
        if table.without_rowid:
            return f"WHERE {table.columns[0].name} = ?", values[0]
        return "WHERE rowid = ?", rowid

    def note(self, table: Table, row: int, rowid: Optional[int], values: Row) -> None:
        """Reads the row back, since SQLite may convert what it is given."""
        condition, key = self.where(table, rowid, values)
        stored = self.connection.execute(f"SELECT * FROM {table.name} {condition}", (key,))
        self.live[row] = Version(table, row, None if table.without_rowid else rowid,
                                 stored.fetchone())
        self.versions.append(self.live[row])

    def write(self, table: Table, row: int, values: Row, verb: str) -> None:
        marks = ", ".join("?" * len(values))
        written = self.connection.execute(f"{verb} INTO {table.name} VALUES({marks})", values)
        if written.rowcount:
            self.note(table, row, written.lastrowid, values)

    def insert(self, table: Table) -> None:
        for _ in range(self.source.choice((1, 1, 2, 4, 10, 30))):
            values = tuple(column.make(self.source) if column.make else None
                           for column in self.columns[table.name])
            self.write(table, len(self.versions), values, "INSERT OR IGNORE")

    def update(self, table: Table) -> None:
        edited = [column for column in table.columns if column.edited]
        for old in self.some_rows(table, 8) if edited else []:
            new = {column.name: column.make(self.source) for column in edited if column.make}
            if table.replaced:
                before = (*old.values, None)
                self.write(table, old.row, tuple(
                    new.get(column.name, value)
                    for column, value in zip(self.columns[table.name], before)), "REPLACE")
                continue
            condition, key = self.where(table, old.rowid, old.values)
            changes = ", ".join(f"{name} = ?" for name in new)
            self.connection.execute(f"UPDATE {table.name} SET {changes} {condition}",
                                    (*new.values(), key))
            self.note(table, old.row, old.rowid, old.values)

    def remove(self, rows: list[Version]) -> None:
        for old in rows:
            condition, key = self.where(old.table, old.rowid, old.values)
            self.connection.execute(f"DELETE FROM {old.table.name} {condition}", (key,))
            del self.live[old.row]

    def delete_some(self, table: Table) -> None:
        self.remove(self.some_rows(table, 4))

    def delete_run(self, table: Table) -> None:
        """The oldest rows, the newest, a run between them, or now and then all."""
        rows = self.rows_of(table)
        count = len(rows) if self.source.random() < 0.1 else self.source.randint(0, len(rows) // 3)
        spare = len(rows) - count
        first = self.source.choice((0, spare, self.source.randint(0, spare)))
        self.remove(rows[first:first + count])

    def transaction(self, may_roll_back: bool) -> None:
        table = self.source.choice((self.tables[0], *self.tables))
        [action] = self.source.choices(
            (self.insert, self.update, self.delete_some, self.delete_run), (50, 27, 17, 6))
        first, before = len(self.versions), dict(self.live)
        self.connection.execute("BEGIN")
        action(table)
        if may_roll_back and self.source.random() < 0.03:
            self.connection.execute("ROLLBACK")
            self.live = before
            return
        self.connection.execute("COMMIT")
        for version in self.versions[first:]:
            version.committed = True

    def add_column(self) -> None:
        table = self.source.choice(self.tables)
        self.connection.execute(f"ALTER TABLE {table.name} ADD COLUMN {ADDED_COLUMN.definition}")
        self.columns[table.name].append(ADDED_COLUMN)

    def vacuum(self) -> None:
        """It may give new rowids to the rows of a table without a key, in the same order."""
        self.connection.execute("VACUUM")
        for table in self.tables:
            if table.without_rowid:
                continue
            rowids = self.connection.execute(f"SELECT rowid FROM {table.name} ORDER BY rowid")
            for old, (rowid,) in zip(sorted(self.rows_of(table), key=lambda row: row.rowid or 0),
                                     rowids):
                if rowid != old.rowid:
                    self.live[old.row] = Version(table, old.row, rowid, old.values, True)
                    self.versions.append(self.live[old.row])


def make_history(seed: int, number: int) -> History:
    """Each application meets each journal mode in turn. The seed picks all else."""
    source = Source(f"{seed} {number}")
    kind = list(APPLICATIONS)[number % len(APPLICATIONS)]
    mode = JOURNAL_MODES[number % len(JOURNAL_MODES)]
    page_size = source.choice((1024, 4096, 4096, 4096, 16384))
    encoding = source.choice(("UTF-8",) * 6 + ("UTF-16le", "UTF-16be"))
    settings = {"page_size": page_size, "encoding": f"'{encoding}'", "synchronous": "off",
                "auto_vacuum": source.choice((0, 0, 0, 1, 2)), "journal_mode": mode,
                "secure_delete": source.choice(("off",) * 4 + ("fast",)),
                "cache_size": source.choice((-2000, -2000, 12)),
                "wal_autocheckpoint": source.choice((60, 200))}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "database")
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            for name, value in settings.items():
                connection.execute(f"PRAGMA {name} = {value}")
            application = Application(APPLICATIONS[kind], connection, source)
            # Half of the histories add a column, and a quarter are vacuumed.
            events = {source.randrange(2 * TRANSACTIONS): application.add_column,
                      source.randrange(4 * TRANSACTIONS): application.vacuum}
            for step in range(TRANSACTIONS):
                # Without a journal, SQLite cannot roll back.
                application.transaction(may_roll_back=mode != "off")
                if step in events:
                    events[step]()
            # While it is open, since closing would checkpoint and remove a WAL.
            files = {suffix: Path(f"{path}{suffix}").read_bytes()
                     for suffix in ("", "-wal", "-journal") if Path(f"{path}{suffix}").exists()}
    return History(f"{kind}-{mode}-{number}.db", page_size, encoding, files, application.versions,
                   application.live)
