"""The event queue under the MAC. Virtual time runs it flat out; the radio medium holds it to the monotonic clock."""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from time import monotonic_ns
from typing import Any, TypeVar

# Time is whole nanoseconds, so that two stations which count down to the same slot meet exactly.
MICROSECOND = 1_000
SECOND = 1_000_000_000
PAGE_BITS = 24  # 17 ms

T = TypeVar("T")
Event = tuple[int, int, Callable[[Any], None], Any]


def slowed_ns(slowdown: float) -> int:
    """The monotonic clock, as all processes of a network that is slowed down read it."""
    return int(monotonic_ns() / slowdown)


class Clock:
    """Later events wait unsorted on a calendar's pages, so that thousands of timers do not slow the MAC's heap."""

    __slots__ = ("_events", "_horizon", "_page_numbers", "_pages", "_serial", "now")

    def __init__(self, now: int = 0) -> None:
        self.now = now
        self._events: list[Event] = []  # a heap of all that come before the horizon
        self._horizon = 0
        self._pages: dict[int, list[Event]] = {}
        self._page_numbers: list[int] = []  # a heap
        self._serial = 0

    def at(self, time: int, action: Callable[[T], None], argument: T) -> None:
        """Call `action(argument)` at `time`. Events of one instant run in the order in which they were added."""
        self._serial += 1
        if time < self._horizon:
            heappush(self._events, (time, self._serial, action, argument))
            return
        number = time >> PAGE_BITS
        if number not in self._pages:
            self._pages[number] = []
            heappush(self._page_numbers, number)
        self._pages[number].append((time, self._serial, action, argument))

    def next_time(self) -> int | None:
        return self._events[0][0] if self._events or self._turn_page() else None

    def run_until(self, end: int) -> None:
        events = self._events
        while (events or self._turn_page()) and events[0][0] <= end:
            self.now, _, action, argument = heappop(events)
            action(argument)
        self.now = max(self.now, end)

    def _turn_page(self) -> bool:
        if not self._page_numbers:
            return False
        number = heappop(self._page_numbers)
        self._horizon = number + 1 << PAGE_BITS
        self._events.extend(self._pages.pop(number))
        heapify(self._events)
        return True
