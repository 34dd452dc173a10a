"""Messages (5) and extensions (9)."""

from functools import lru_cache
from struct import Struct
from typing import NamedTuple

from meshair.protocols.address import Address
from meshair.protocols.flooding import Instructions
from meshair.protocols.wire import RECENT, MalformedError, decode_addresses, encode_addresses

PORT = 654
RREQ, RREP, RERR, RREP_ACK = 1, 2, 3, 4
HELLO_INTERVAL = 1
# Ours. Types below 128 may be skipped, so other implementations still take part.
COST, FLOODING, NEIGHBOURS = 64, 65, 66
COST_UNIT = 1e-6  # of the sum of 1/R, with R in Mb/s
MAX_UNREACHABLE = 60  # fits the smallest MTU

_RREQ = Struct("!BBxBIIIII")
_RREP = Struct("!BBBBIIII")
_RERR = Struct("!BBxB")
_PAIR = Struct("!II")
_GRATUITOUS, _DESTINATION_ONLY, _UNKNOWN_SEQUENCE = 0x20, 0x10, 0x08
_ACK_REQUIRED, _NO_DELETE = 0x40, 0x80


class Request(NamedTuple):
    hops: int
    identity: int
    destination: Address
    destination_sequence: int | None
    originator: Address
    originator_sequence: int
    gratuitous: bool = False
    destination_only: bool = False
    cost: int | None = None
    instructions: Instructions = Instructions()


class Reply(NamedTuple):
    hops: int
    destination: Address
    destination_sequence: int
    originator: Address
    lifetime: float
    ack_required: bool = False
    cost: int | None = None
    hello_interval: float | None = None
    neighbours: tuple[Address, ...] | None = None

    @property
    def is_hello(self) -> bool:
        return self.originator in (self.destination, 0)


class Error(NamedTuple):
    unreachable: tuple[tuple[Address, int], ...]
    no_delete: bool = False


class ReplyAck(NamedTuple):
    pass


Message = Request | Reply | Error | ReplyAck


def is_newer(a: int, b: int) -> bool:
    """6.1: by signed 32-bit arithmetic."""
    return 0 < (a - b) & 0xFFFFFFFF < 0x80000000


def following(sequence: int) -> int:
    return (sequence + 1) & 0xFFFFFFFF


def encode(message: Message) -> bytes:
    if isinstance(message, Request):
        hops, identity, destination, sequence, originator, own_sequence, gratuitous, only, cost, instructions = message
        flags = _GRATUITOUS * gratuitous | _DESTINATION_ONLY * only | _UNKNOWN_SEQUENCE * (sequence is None)
        data = _RREQ.pack(RREQ, flags, hops, identity, destination, sequence or 0, originator, own_sequence)
        return (
            data + _number(COST, cost) + (_extension(FLOODING, instructions.encode()) if instructions.strategy else b"")
        )
    if isinstance(message, Reply):
        hops, destination, sequence, originator, lifetime, ack_required, cost, interval, neighbours = message
        milliseconds = min(0xFFFFFFFF, int(1000 * lifetime))
        data = _RREP.pack(RREP, _ACK_REQUIRED * ack_required, 0, hops, destination, sequence, originator, milliseconds)
        data += _number(COST, cost) + _number(HELLO_INTERVAL, None if interval is None else round(1000 * interval))
        # An extension must not be empty, so the list begins with the sender.
        return data + (
            b"" if neighbours is None else _extension(NEIGHBOURS, encode_addresses((destination, *neighbours)))
        )
    if isinstance(message, Error):
        head = _RERR.pack(RERR, _NO_DELETE * message.no_delete, len(message.unreachable))
        return head + b"".join(_PAIR.pack(*pair) for pair in message.unreachable)
    return bytes((RREP_ACK, 0))


@lru_cache(RECENT)
def decode(data: bytes) -> Message:
    kind = data[0] if data else None
    if kind == RREQ and len(data) >= _RREQ.size:
        _, flags, hops, identity, destination, sequence, originator, own_sequence = _RREQ.unpack_from(data)
        extensions = _extensions(data[_RREQ.size :])
        return Request(
            hops,
            identity,
            destination,
            None if flags & _UNKNOWN_SEQUENCE else sequence,
            originator,
            own_sequence,
            bool(flags & _GRATUITOUS),
            bool(flags & _DESTINATION_ONLY),
            _read_number(extensions, COST),
            Instructions.decode(extensions[FLOODING]) if FLOODING in extensions else Instructions(),
        )
    if kind == RREP and len(data) >= _RREP.size:
        _, flags, _, hops, destination, sequence, originator, milliseconds = _RREP.unpack_from(data)
        extensions = _extensions(data[_RREP.size :])
        interval = _read_number(extensions, HELLO_INTERVAL)
        return Reply(
            hops,
            destination,
            sequence,
            originator,
            milliseconds / 1000,
            bool(flags & _ACK_REQUIRED),
            _read_number(extensions, COST),
            interval / 1000 if interval else None,
            decode_addresses(extensions[NEIGHBOURS])[1:] if NEIGHBOURS in extensions else None,
        )
    if kind == RERR and len(data) >= _RERR.size and data[3] and len(data) >= (end := _RERR.size + data[3] * _PAIR.size):
        return Error(tuple(_PAIR.iter_unpack(data[_RERR.size : end])), bool(data[1] & _NO_DELETE))
    if kind == RREP_ACK and len(data) >= 2:
        return ReplyAck()
    raise MalformedError("an unknown or cut-off message")


def _number(kind: int, value: int | None) -> bytes:
    return b"" if value is None else _extension(kind, min(value, 0xFFFFFFFF).to_bytes(4))


def _read_number(extensions: dict[int, bytes], kind: int) -> int | None:
    return int.from_bytes(extensions[kind][:4]) if kind in extensions else None


def _extension(kind: int, value: bytes) -> bytes:
    """A long value continues in further extensions of its type."""
    parts = [value[start : start + 255] for start in range(0, len(value), 255)]
    return b"".join(bytes((kind, len(part))) + part for part in parts)


def _extensions(data: bytes) -> dict[int, bytes]:
    found: dict[int, bytes] = {}
    start = 0
    while start < len(data):
        kind, end = data[start], start + 2 + int.from_bytes(data[start + 1 : start + 2])
        if end > len(data) or kind >= 128:
            raise MalformedError("an extension is cut off, or may not be skipped")
        found[kind] = found.get(kind, b"") + data[start + 2 : end]
        start = end
    return found
