"""Schemas in the manner of real applications, and the values that their columns hold."""

import json
import plistlib
import random
import uuid
from dataclasses import dataclass
from typing import Callable, Optional, Union

Value = Union[None, int, float, str, bytes]
Row = tuple[Value, ...]

WORDS = ("about after again bridge call coffee could dinner early evening friday from harbour "
         "keys late letter maybe meet never north office parcel platform please rain ready sorry "
         "station thanks the ticket today train until wait was when where with you größe café "
         "завтра 明天 🙂").split()
# Core Data counts seconds from 2001.
APPLE_EPOCH = 978_307_200


class Source(random.Random):
    """The chance of one history, and its clock."""

    now = 1_700_000_000

    def tick(self) -> int:
        self.now += self.randint(1, 4000)
        return self.now

    def words(self, fewest: int, most: int) -> str:
        return " ".join(self.choices(WORDS, k=self.randint(fewest, most)))


Maker = Callable[[Source], Value]


def one_of(*values: Value) -> Maker:
    return lambda source: source.choice(values)


def number(low: int, high: int) -> Maker:
    return lambda source: source.randint(low, high)


def decimal(low: float, high: float, places: int) -> Maker:
    return lambda source: round(source.uniform(low, high), places)


def text(fewest: int, most: int) -> Maker:
    return lambda source: source.words(fewest, most)


def sometimes(make: Maker, share: float = 0.5) -> Maker:
    return lambda source: make(source) if source.random() < share else None


def clock(per_second: int) -> Maker:
    return lambda source: source.tick() * per_second + source.randrange(per_second)


def apple_time(source: Source) -> Value:
    return source.tick() - APPLE_EPOCH + source.choice((0, source.random()))


def guid(source: Source) -> Value:
    return str(uuid.UUID(int=source.getrandbits(128))).upper()


def phone(source: Source) -> Value:
    return f"+1555{source.randrange(60):03d}0100"


def url(source: Source) -> Value:
    path = "/".join(source.choices(WORDS[:40], k=source.randint(1, 5)))
    return f"https://{source.choice(WORDS[:40])}.example/{path}?s={source.getrandbits(32):x}"


def setting_name(source: Source) -> Value:
    return ".".join([*source.choices(WORDS[:40], k=source.randint(1, 3)),
                     f"{source.getrandbits(24):x}"])


def json_text(source: Source) -> Value:
    names = source.sample(WORDS, source.randint(1, 6))
    return json.dumps({name: source.choice((True, source.tick(), source.words(1, 4)))
                       for name in names})


def property_list(source: Source) -> Value:
    return plistlib.dumps({"title": source.words(1, 8), "at": source.tick()},
                          fmt=plistlib.FMT_BINARY)


def thumbnail(source: Source) -> Value:
    return b"\xff\xd8\xff\xe0" + source.randbytes(source.choice((200, 900, 6000)))


@dataclass(frozen=True)
class Column:
    definition: str
    make: Optional[Maker] = None  # None for an INTEGER PRIMARY KEY that SQLite fills in.
    edited: bool = False

    @property
    def name(self) -> str:
        return self.definition.split()[0]


@dataclass(frozen=True)
class Table:
    """The key of a WITHOUT ROWID table is its first column."""

    name: str
    columns: tuple[Column, ...]
    indexes: tuple[str, ...] = ()
    without_rowid: bool = False
    replaced: bool = False  # The application edits a row with INSERT OR REPLACE.

    def statements(self) -> list[str]:
        columns = ", ".join(column.definition for column in self.columns)
        table = f"CREATE TABLE {self.name}({columns})" + " WITHOUT ROWID" * self.without_rowid
        return [table] + [f"CREATE INDEX {self.name}_{place} ON {self.name}({fields})"
                          for place, fields in enumerate(self.indexes)]


def entity(name: str, kind: int, *columns: Column, indexes: tuple[str, ...] = ()) -> Table:
    return Table(name, (Column("Z_PK INTEGER PRIMARY KEY"), Column("Z_ENT INTEGER", one_of(kind)),
                        Column("Z_OPT INTEGER", number(1, 9), True), *columns), indexes)


def join_table(name: str, left: str, right: str) -> Table:
    return Table(name, (Column(f"{left} INTEGER", number(1, 40)),
                        Column(f"{right} INTEGER", number(1, 3000))), (f"{right}, {left}",))


def measurements(name: str) -> Table:
    return Table(name, (Column("id INTEGER PRIMARY KEY AUTOINCREMENT"),
                        Column("taken REAL", apple_time), Column("sensor INTEGER", number(1, 300)),
                        Column("level INTEGER", number(0, 100_000), True)))


ID = Column("id INTEGER PRIMARY KEY")
WIDE_KINDS: tuple[tuple[str, Maker], ...] = (
    ("INTEGER", one_of(0, 0, 1)), ("TEXT", sometimes(text(1, 3), 0.3)),
    ("INTEGER", sometimes(number(0, 70_000))), ("REAL", sometimes(decimal(-180, 180, 6))),
    ("TEXT", one_of(None, "")), ("INTEGER", clock(1000)))

APPLICATIONS: dict[str, tuple[Table, ...]] = {
    "messenger": (
        Table("message", (Column("id INTEGER PRIMARY KEY AUTOINCREMENT"),
                          Column("guid TEXT UNIQUE NOT NULL", guid), Column("sender TEXT", phone),
                          Column("sent INTEGER", clock(1000)), Column("body TEXT", text(1, 30)),
                          Column("seen INTEGER", one_of(0, 1), True),
                          Column("preview BLOB", sometimes(thumbnail, 0.06))), ("sent",)),
        Table("chat", (ID, Column("title TEXT", text(1, 4)), Column("made INTEGER", clock(1)),
                       Column("last_text TEXT", text(1, 20), True),
                       Column("unread INTEGER", number(0, 30), True))),
        join_table("chat_message", "chat_id", "message_id")),
    "core_data": (
        entity("ZNOTE", 4, Column("ZFOLDER INTEGER", number(1, 12)),
               Column("ZPINNED INTEGER", one_of(0, 0, 1), True),
               Column("ZCREATED TIMESTAMP", apple_time),
               Column("ZMODIFIED TIMESTAMP", apple_time, True), Column("ZUUID VARCHAR", guid),
               Column("ZTITLE VARCHAR", text(1, 9), True),
               Column("ZSTYLE BLOB", sometimes(property_list)), indexes=("ZFOLDER",)),
        entity("ZTAG", 7, Column("ZCREATED TIMESTAMP", apple_time),
               Column("ZNAME VARCHAR", text(1, 2))),
        join_table("Z_4TAGS", "Z_7TAGS", "Z_4NOTES")),
    "browser": (
        Table("page", (ID, Column("url LONGVARCHAR", url), Column("title LONGVARCHAR", text(0, 12)),
                       Column("visits INTEGER NOT NULL", number(1, 20), True),
                       Column("last_visit INTEGER NOT NULL", clock(1_000_000), True)), ("url",)),
        Table("visit", (ID, Column("page INTEGER NOT NULL", number(1, 600)),
                        Column("at INTEGER NOT NULL", clock(1_000_000)),
                        Column("kind INTEGER", one_of(1, 805306368, 268435457)),
                        Column("stay INTEGER", number(0, 90_000_000), True)), ("page", "at")),
        Table("search", (Column("page INTEGER", number(1, 600)), Column("term TEXT", text(2, 6))))),
    "key_value": (
        Table("setting", (Column("name TEXT PRIMARY KEY", setting_name),
                          Column("value TEXT", json_text, True)), replaced=True),
        Table("cache", (Column("name TEXT PRIMARY KEY", url),
                        Column("data BLOB", property_list, True),
                        Column("written INTEGER", clock(1), True)), without_rowid=True)),
    "wide_rows": (
        Table("asset", (ID, Column("file TEXT NOT NULL", guid), *(
            Column(f"field_{place} {kind}", make, place % 5 == 0)
            for place, (kind, make) in enumerate(WIDE_KINDS * 10))), ("file",)),
        Table("document", (ID, Column("made INTEGER", clock(1)),
                           Column("content TEXT", text(20, 900), True)))),
    "logger": (
        Table("fix", (Column("at INTEGER", clock(1000)), Column("north REAL", decimal(47, 55, 7)),
                      Column("east REAL", decimal(6, 15, 7)),
                      Column("place TEXT", sometimes(text(1, 3)), True))),
        measurements("battery"), measurements("signal"),
        Table("upload", (Column("token TEXT PRIMARY KEY", guid),
                         Column("size INTEGER", number(1, 10**7)),
                         Column("tries INTEGER", number(0, 5), True)), without_rowid=True)),
}
