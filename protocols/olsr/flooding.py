"""The duplicate set (3.4) and the packing of messages into packets (3.5)."""

from dataclasses import dataclass
from math import inf

from meshair.protocols.api import Host, Timer
from meshair.protocols.olsr.settings import DUP_HOLD_TIME
from meshair.protocols.olsr.wire import PACKET_HEADER, Message, encode_message, encode_packet

MAX_DUPLICATES = 65_536


@dataclass(slots=True)
class Duplicate:
    time: float
    retransmitted: bool = False
    interfaces: int = 0  # a bit each


class DuplicateSet:
    """In two generations, so that expiry costs nothing for each message."""

    def __init__(self) -> None:
        self._young: dict[int, Duplicate] = {}
        self._old: dict[int, Duplicate] = {}
        self._turn_at = -inf

    def find(self, now: float, message: Message) -> Duplicate | None:
        key = message.originator << 16 | message.sequence
        found = self._young.get(key) or self._old.get(key)
        return found if found is not None and found.time > now else None

    def add(self, now: float, message: Message) -> Duplicate:
        if now >= self._turn_at or 2 * len(self._young) >= MAX_DUPLICATES:
            self._old, self._young, self._turn_at = self._young, {}, now + DUP_HOLD_TIME
        added = self._young[message.originator << 16 | message.sequence] = Duplicate(now + DUP_HOLD_TIME)
        return added


class Outbox:
    """One interface's waiting messages. Whatever is sent first takes the others along."""

    def __init__(self, host: Host, interface: int, max_jitter: float) -> None:
        self._host = host
        self._interface = interface
        self._max_jitter = max_jitter
        self._room = host.interfaces[interface].max_payload - PACKET_HEADER.size
        self._sequence = host.random.getrandbits(16)
        self._messages: list[bytes] = []
        self._size = 0
        self._timer: Timer | None = None

    def add(self, message: Message) -> None:
        data = encode_message(message)
        if self._size + len(data) > self._room:
            self.flush()
        self._messages.append(data)
        self._size += len(data)
        if self._timer is None:
            self._timer = self._host.set_timer(self._host.random.uniform(0, self._max_jitter), self.flush)

    def flush(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if self._messages:
            self._sequence = (self._sequence + 1) & 0xFFFF
            self._host.broadcast(encode_packet(self._sequence, self._messages), interface=self._interface)
            self._messages, self._size = [], 0
