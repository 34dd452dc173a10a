"""Reads a descriptor from the event loop, as packets come or in turns."""

import asyncio
import os
from collections.abc import Callable

READS_PER_WAKE = 64


def drain(read_one: Callable[[], None]) -> int:
    """How many it read."""
    for count in range(READS_PER_WAKE):
        try:
            read_one()
        except BlockingIOError:
            return count
    return READS_PER_WAKE


class Reader:
    """With a `pause`, it reads at that interval for as long as it finds something, and so wakes less often."""

    def __init__(self, descriptor: int, read_one: Callable[[], None], pause: float = 0.0) -> None:
        self._descriptor, self._read_one, self._pause = descriptor, read_one, pause
        self._loop = asyncio.get_running_loop()
        self._turn: asyncio.TimerHandle | None = None
        os.set_blocking(descriptor, False)
        if pause:
            self._loop.add_reader(descriptor, self._wake)
        else:
            self._loop.add_reader(descriptor, drain, read_one)

    def close(self) -> None:
        self._loop.remove_reader(self._descriptor)
        if self._turn:
            self._turn.cancel()

    def _wake(self) -> None:
        self._loop.remove_reader(self._descriptor)
        self._poll()

    def _poll(self) -> None:
        # First, so that a fault in the protocol does not end the polling.
        self._turn = self._loop.call_later(self._pause, self._poll)
        if drain(self._read_one) in (0, READS_PER_WAKE):
            self._turn.cancel()
            self._loop.add_reader(self._descriptor, self._wake)
