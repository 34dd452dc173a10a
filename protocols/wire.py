"""What all wire formats share."""

from struct import iter_unpack, pack

from meshair.protocols.address import Address

RECENT = 64
"""Packets whose decoding is kept: one process may hold many nodes that hear the same broadcast."""


class MalformedError(ValueError):
    """Raised by a decoder. The host counts the packet as `malformed` and drops it."""


def is_newer(a: int, b: int) -> bool:
    """Whether 16-bit sequence number `a` follows `b`, allowing for wrap-around (RFC 3626, 19)."""
    return 0 < (a - b) & 0xFFFF < 0x8000


def encode_addresses(addresses: tuple[Address, ...]) -> bytes:
    return pack(f"!{len(addresses)}I", *addresses)


def decode_addresses(data: bytes) -> tuple[Address, ...]:
    if len(data) % 4:
        raise MalformedError("an address is cut off")
    return tuple(address for (address,) in iter_unpack("!I", data))
