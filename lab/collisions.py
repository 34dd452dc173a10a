"""Lets a protocol's class say what a collision cost it, which neither the MAC nor the node can know."""

from collections import Counter
from contextlib import suppress

from meshair.lab.experiment import Experiment
from meshair.protocols import MalformedError, RoutingProtocol, ip


class CollisionTally:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._classifies = [
            any("classify_collision" in vars(kind) for kind in each.__mro__ if kind is not RoutingProtocol)
            for each in experiment.protocols
        ]
        self.nodes: list[Counter[str]] = [Counter() for _ in experiment.names]

    def record(self, node: int, sender: int, packet: bytes) -> None:
        if not self._classifies[sender]:
            return
        protocol, addresses = self._experiment.protocols[sender], self._experiment.addresses
        if ip.starts_datagram(packet, addresses[sender], protocol.port):
            with suppress(MalformedError):
                self.nodes[node].update(protocol.classify_collision(packet[ip.UDP_OVERHEAD :], addresses[node]))
