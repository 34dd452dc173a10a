"""Notices a neighbour that has our address, by the ARP probes of RFC 5227."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress

from meshair.protocols.api import Interface

ETH_P_ARP = 0x0806
PROBE_INTERVAL = 5.0
_REQUEST = bytes.fromhex("0001 0800 06 04 0001")


class DuplicateWatch:
    def __init__(self, interface: Interface, report: Callable[[str], None]) -> None:
        """`report` is given the other's MAC address."""
        self._interface, self._report = interface, report
        self._loop = asyncio.get_running_loop()
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, 0)
        self._socket.bind((interface.name, ETH_P_ARP))
        self._loop.add_reader(self._socket, self._read)
        self._timer = self._loop.call_soon(self._probe)

    def close(self) -> None:
        self._timer.cancel()
        self._loop.remove_reader(self._socket)
        self._socket.close()

    def _probe(self) -> None:
        with suppress(OSError):  # it is down
            probe = _REQUEST + self._socket.getsockname()[4] + bytes(10) + self._interface.address.to_bytes(4)
            self._socket.sendto(probe, (self._interface.name, ETH_P_ARP, 0, 0, b"\xff" * 6))
        self._timer = self._loop.call_later(PROBE_INTERVAL, self._probe)

    def _read(self) -> None:
        with suppress(OSError):
            packet = self._socket.recv(64)
            if packet[14:18] == self._interface.address.to_bytes(4) and packet[8:14] != self._socket.getsockname()[4]:
                self._report(packet[8:14].hex(":"))
