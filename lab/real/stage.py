"""A real network, to be looked at."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from meshair.daemon import monitor
from meshair.daemon.lateness import summarise
from meshair.lab.real.network import MEDIUM, Network
from meshair.protocols.address import Address, parse_address


class RealStage:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.addresses: Sequence[Address] = [parse_address(node.address) for node in network.nodes]
        self._lateness: Counter[int] = Counter()
        self._transmitted: list[int] = [-1] * len(self.addresses)
        self._active: list[int] = []

    def air(self) -> dict[str, Any]:
        air = self._network.require_answer(MEDIUM, "scene")
        lateness, transmitted = Counter(dict(air.pop("lateness"))), air.pop("transmitted")
        air["late_ms"], self._lateness = summarise(lateness - self._lateness)["p99_ms"], lateness
        self._active = [node for node, count in enumerate(transmitted) if count != self._transmitted[node]]
        self._transmitted = transmitted
        return air

    def tables(self, node: int) -> Mapping[str, Any] | None:
        return self._network.ask(self._network.nodes[node].role)

    def glance(self, node: int) -> dict[str, Any]:
        return monitor.ask(self._network.file(self._network.nodes[node].role, "glance"), timeout=1) or {}

    def forwarding(self) -> list[list[list[Address]]]:
        """Only those who have sent since the last look are asked."""
        carried: list[list[list[Address]]] = [[] for _ in self.addresses]
        for node in self._active:
            carried[node] = self.glance(node).get("forwarding", [])
        return carried
