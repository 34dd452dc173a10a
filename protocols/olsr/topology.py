"""What floods teach: the topology set (4.4), interface associations (4.1) and attached networks (12.2)."""

from dataclasses import dataclass, field
from math import inf

from meshair.protocols.address import Address, netmask
from meshair.protocols.olsr.links import link_cost
from meshair.protocols.olsr.tuples import MAX_TUPLES, TupleSet
from meshair.protocols.olsr.wire import Tc
from meshair.protocols.wire import is_newer


@dataclass(slots=True)
class Advertisement:
    """The topology tuples with one T_last_addr."""

    ansn: int
    heard_at: float
    links: TupleSet[Address, float] = field(default_factory=TupleSet)
    latest: Tc | None = None


class TopologyBase:
    """Methods that return a flag tell whether anything changed that routes depend on."""

    def __init__(self, reordering_time: float) -> None:
        self._reordering_time = reordering_time
        self.advertisements: dict[Address, Advertisement] = {}
        self._deadline = inf  # no advertisement needs a look before this
        self.aliases: TupleSet[Address, Address] = TupleSet()
        self.networks: TupleSet[tuple[Address, Address, int], None] = TupleSet()  # gateway, network, prefix length

    def main_address(self, address: Address) -> Address:
        """5.5."""
        return self.aliases.values.get(address, address)

    def on_tc(self, now: float, originator: Address, validity: float, tc: Tc) -> bool:
        """9.5."""
        known = self.advertisements.get(originator)
        if known is None:
            if len(self.advertisements) >= MAX_TUPLES:
                return False
            known = self.advertisements[originator] = Advertisement(tc.ansn, now)
        elif is_newer(known.ansn, tc.ansn) and now - known.heard_at < self._reordering_time:
            return False  # later than this, a lower ANSN is a restart, and ETX's long hold time must not hide it
        self._deadline = min(self._deadline, now + validity)
        if tc == known.latest and known.links.renew(len(tc.neighbours), now + validity):  # as most are
            known.heard_at = now
            return False
        changed, known.latest = False, tc
        if known.ansn != tc.ansn:
            for address in known.links.values.keys() - {address for address, _, _ in tc.neighbours}:
                changed |= known.links.remove(address)
        known.ansn, known.heard_at = tc.ansn, now
        for address, lq, nlq in tc.neighbours:
            changed |= known.links.put(address, link_cost(lq, nlq), now + validity)
        return changed

    def on_mid(self, originator: Address, time: float, addresses: list[Address]) -> bool:
        """5.4."""
        return sum(self.aliases.put(address, originator, time) for address in addresses) > 0

    def on_hna(self, originator: Address, time: float, networks: list[tuple[Address, int]]) -> bool:
        """12.5."""
        changed = False
        for network, mask in networks:
            if mask == netmask(mask.bit_count()):  # olsrd's smart gateways put other data in this field
                changed |= self.networks.put((originator, network & mask, mask.bit_count()), None, time)
        return changed

    def expire(self, now: float) -> tuple[bool, float]:
        """Also returns when to look again."""
        changed = self.aliases.expire(now) | self.networks.expire(now)
        deadline = min(self.aliases.deadline, self.networks.deadline)
        if now >= self._deadline:
            self._deadline = inf
            for originator, advertisement in list(self.advertisements.items()):
                links = advertisement.links
                if now >= links.deadline:
                    changed |= links.expire(now)
                due = links.deadline if links.values else advertisement.heard_at + self._reordering_time
                if due <= now:
                    del self.advertisements[originator]
                elif due < self._deadline:
                    self._deadline = due
        return changed, min(deadline, self._deadline)
