"""What floods teach: the topology set (4.4), interface associations (4.1) and attached networks (12.2)."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from math import inf

from meshair.protocols.address import Address, netmask
from meshair.protocols.olsr.links import link_cost
from meshair.protocols.olsr.path_tree import NO_LINKS, Costs
from meshair.protocols.olsr.tuples import MAX_TUPLES, TupleSet
from meshair.protocols.olsr.wire import decode_tc
from meshair.protocols.wire import RECENT, is_newer


@dataclass(slots=True)
class Advertisement:
    """The topology tuples with one T_last_addr."""

    ansn: int
    heard_at: float
    costs: Costs
    time: float  # when the first of them expires
    times: dict[Address, float] | None = None  # only if they came in several TCs


@lru_cache(32 * RECENT)  # a flood takes a while
def _read_tc(body: bytes, lq: bool) -> tuple[int, Costs]:
    ansn, neighbours = decode_tc(body, lq)
    return ansn, {address: link_cost(heard, told) for address, heard, told in neighbours}


class TopologyBase:
    """Methods that return a flag tell whether anything changed that routes depend on."""

    def __init__(self, reordering_time: float) -> None:
        self._reordering_time = reordering_time
        self.advertisements: dict[Address, Advertisement] = {}
        self._news: set[Address] = set()
        self._deadline = inf  # no advertisement needs a look before this
        self.aliases: TupleSet[Address, Address] = TupleSet()
        self.networks: TupleSet[tuple[Address, Address, int], None] = TupleSet()  # gateway, network, prefix length

    def main_address(self, address: Address) -> Address:
        """5.5."""
        return self.aliases.values.get(address, address)

    def take_news(self) -> set[Address]:
        """The nodes whose links have changed since the last call."""
        news, self._news = self._news, set()
        return news

    def on_tc(self, now: float, originator: Address, time: float, body: bytes, lq: bool) -> bool:
        """9.5."""
        ansn, costs = _read_tc(body, lq)
        known = self.advertisements.get(originator)
        if known is None:
            if len(self.advertisements) >= MAX_TUPLES:
                return False
            known = self.advertisements[originator] = Advertisement(ansn, now, NO_LINKS, time)
        elif now - known.heard_at < self._reordering_time and is_newer(known.ansn, ansn):
            return False  # later than this, a lower ANSN is a restart, and ETX's long hold time must not hide it
        old, times = known.costs, None
        if known.ansn == ansn and old is not costs and not old.keys() <= costs.keys():  # one part of a long list
            times = (known.times or dict.fromkeys(old, known.time)) | dict.fromkeys(costs, time)
            times, costs = dict(islice(times.items(), MAX_TUPLES)), dict(islice((old | costs).items(), MAX_TUPLES))
            time = min(times.values())
        known.ansn, known.heard_at, known.costs, known.time, known.times = ansn, now, costs, time, times
        if time < self._deadline:
            self._deadline = time
        if old is costs or old == costs:
            return False
        self._news.add(originator)
        return True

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
                if advertisement.costs and advertisement.time <= now:
                    _expire(advertisement, now)
                    self._news.add(originator)
                    changed = True
                due = advertisement.time if advertisement.costs else advertisement.heard_at + self._reordering_time
                if due <= now:
                    del self.advertisements[originator]
                elif due < self._deadline:
                    self._deadline = due
        return changed, min(deadline, self._deadline)


def _expire(advertisement: Advertisement, now: float) -> None:
    times = {address: time for address, time in (advertisement.times or {}).items() if time > now}
    advertisement.costs = {address: advertisement.costs[address] for address in times}
    advertisement.times, advertisement.time = times, min(times.values(), default=inf)
