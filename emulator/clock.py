"""The event queue under the MAC. Virtual time runs it flat out; the radio medium holds it to the monotonic clock."""

from collections.abc import Callable
from heapq import heappop, heappush
from time import monotonic_ns
from typing import Any, TypeVar

# Time is whole nanoseconds, so that two stations which count down to the same slot meet exactly.
MICROSECOND = 1_000
SECOND = 1_000_000_000

T = TypeVar("T")


def slowed_ns(slowdown: float) -> int:
    """The monotonic clock, as all processes of a network that is slowed down read it."""
    return int(monotonic_ns() / slowdown)


class Clock:
    __slots__ = ("_events", "_serial", "now")

    def __init__(self, now: int = 0) -> None:
        self.now = now
        self._events: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._serial = 0

    def at(self, time: int, action: Callable[[T], None], argument: T) -> None:
        """Call `action(argument)` at `time`. Events of one instant run in the order in which they were added."""
        self._serial += 1
        heappush(self._events, (time, self._serial, action, argument))

    def next_time(self) -> int | None:
        return self._events[0][0] if self._events else None

    def run_until(self, end: int) -> None:
        events = self._events
        while events and events[0][0] <= end:
            self.now, _, action, argument = heappop(events)
            action(argument)
        self.now = max(self.now, end)
