"""The bytes in which SQLite stores a row, worked out from its file format without the tool."""

import struct
from typing import NamedTuple, Optional

from applications import Row, Value


class StoredCell(NamedTuple):
    local: bytes  # In its page, without the number of its first overflow page.
    overflow: list[bytes]


def varint(number: int) -> bytes:
    """For numbers below 2^56."""
    groups = [number & 0x7F]
    while number := number >> 7:
        groups.append(number & 0x7F | 0x80)
    return bytes(reversed(groups))


def field(value: Value, encoding: str) -> tuple[int, bytes]:
    """The serial type and the bytes. A column of numbers stores a whole real as an integer."""
    if value is None:
        return 0, b""
    if isinstance(value, bytes):
        return 12 + 2 * len(value), value
    if isinstance(value, str):
        return 13 + 2 * len(value.encode(encoding)), value.encode(encoding)
    if value != int(value):
        return 7, struct.pack(">d", value)
    if value in (0, 1):
        return 8 + int(value), b""
    bits = max(int(value), ~int(value)).bit_length()
    size = next(size for size in (1, 2, 3, 4, 6, 8) if bits < 8 * size)
    return {6: 5, 8: 6}.get(size, size), int(value).to_bytes(size, "big", signed=True)


def stored_cell(rowid: Optional[int], values: Row, page_size: int, encoding: str) -> StoredCell:
    """Without a rowid, it is a cell of an index tree."""
    fields = [field(value, encoding) for value in values]
    types = b"".join(varint(serial) for serial, _ in fields)
    header = varint(len(types) + len(varint(len(types) + 1))) + types
    payload = header + b"".join(content for _, content in fields)
    most = page_size - 35 if rowid is not None else (page_size - 12) * 64 // 255 - 23
    least = (page_size - 12) * 32 // 255 - 23
    local = len(payload)
    if local > most:
        local = least + (local - least) % (page_size - 4)
        local = local if local <= most else least
    head = varint(len(payload)) + (b"" if rowid is None else varint(rowid))
    return StoredCell(head + payload[:local], [payload[at:at + page_size - 4] for at in
                                               range(local, len(payload), page_size - 4)])
