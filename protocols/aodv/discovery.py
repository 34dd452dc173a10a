"""Route requests and replies (6.3, 6.5 to 6.7)."""

from dataclasses import dataclass
from math import inf

from meshair.protocols.address import Address
from meshair.protocols.aodv.links import Links
from meshair.protocols.aodv.settings import AodvSettings
from meshair.protocols.aodv.table import Entry, Offer, RouteTable
from meshair.protocols.aodv.wire import COST_UNIT, Reply, Request, following, is_newer
from meshair.protocols.api import Host
from meshair.protocols.flooding import Flooding, Sighting
from meshair.protocols.flooding.control import SIMPLE
from meshair.protocols.on_demand import Memory

MAX_HOPS = 255


@dataclass(slots=True)
class Handled:
    """One request. Further copies are acted on while each is cheaper than the last (Johansson et al., 2.3)."""

    sighting: Sighting
    copies: int = 0
    cost: float = inf


class Discovery:
    def __init__(self, host: Host, settings: AodvSettings, table: RouteTable, links: Links, flooding: Flooding) -> None:
        self._host, self._settings, self._table, self._links, self._flooding = host, settings, table, links, flooding
        self._by_rate = settings.metric == "rate"
        self._improvement = settings.improvement / COST_UNIT if self._by_rate else settings.improvement
        self._max_replies, self._max_requests = settings.max_replies, settings.max_requests
        self.sequence = 0
        self._identity = host.random.getrandbits(32)
        self._handled: Memory[tuple[Address, int], Handled] = Memory(host, settings.path_discovery_time)
        self._passed_on: Memory[tuple[Address, Address], object] = Memory(host, settings.net_traversal_time)
        self._declined: Memory[tuple[Address, Address], int] = Memory(host, 2 * settings.path_discovery_time)

    def send_request(self, destination: Address, ttl: int, is_retry: bool) -> None:
        """6.3."""
        self.sequence, self._identity = following(self.sequence), following(self._identity)
        entry, settings = self._table.entries.get(destination), self._settings
        if entry:
            self._table.postpone_deletion(entry)
        request = Request(
            0,
            self._identity,
            destination,
            entry.sequence if entry else None,
            self._host.address,
            self.sequence,
            settings.gratuitous,
            settings.destination_only,
            0 if self._by_rate else None,
            self._flooding.instructions(SIMPLE if is_retry else self._flooding.strategy),
        )
        self._host.counters["requests_originated"] += 1
        self._links.broadcast(request, ttl)

    def catch_up(self, request: Request) -> None:
        """6.1."""
        wanted = request.destination_sequence
        if request.destination == self._host.address and wanted is not None and is_newer(wanted, self.sequence):
            self.sequence = wanted

    def on_request(self, request: Request, link: Offer, ttl: int) -> None:
        """6.5."""
        me, settings = self._host.address, self._settings
        if request.originator == me or request.hops == MAX_HOPS:
            return
        key = request.originator, request.identity
        handled = self._handled.get(key)
        if is_first := handled is None:
            self._host.counters["requests_heard"] += 1
        if handled is None:
            handled = self._handled.add(
                key, Handled(self._flooding.first_sighting(link.next_hop, request.instructions))
            )
        is_for_us = request.destination == me
        if handled.copies >= (self._max_replies if is_for_us else self._max_requests):
            return
        way = self._extend(link, request.hops, request.cost)
        if not is_first and (way.cost >= handled.cost or way.cost > handled.cost - self._improvement):
            return

        declined = self._declines(request, way, ttl)
        if not declined:
            lifetime = max(
                settings.active_route_timeout,
                2 * (settings.net_traversal_time - way.hops * settings.node_traversal_time),
            )
            self._table.offer(request.originator, request.originator_sequence, way, lifetime)
        reverse = self._table.active(request.originator)
        if reverse is None or (declined and not is_for_us):
            return
        if is_for_us:  # 6.6.1
            self.catch_up(request)
            reply = Reply(0, me, self.sequence, request.originator, 2 * settings.active_route_timeout)
            self._links.unicast(reverse.way.next_hop, reply._replace(cost=0 if self._by_rate else None))
        elif forward := self._fresh_route(request, link.next_hop):  # 6.6.2
            self._send_reply(forward, reverse)
            if request.gratuitous and reverse.known:  # 6.6.3
                self._send_reply(reverse, forward)
        elif ttl > 1 and self._flooding.is_asked(handled.sighting, request.instructions):
            self._repeat(request, way, ttl - 1, handled)
        else:
            return
        handled.copies, handled.cost = handled.copies + 1, float(way.cost)

    def on_reply(self, reply: Reply, link: Offer) -> None:
        """6.7."""
        if reply.hops == MAX_HOPS or reply.destination == self._host.address:
            return
        way = self._extend(link, reply.hops, reply.cost)
        self._table.offer(
            reply.destination, reply.destination_sequence, way, min(reply.lifetime, self._settings.delete_period)
        )
        forward, reverse = self._table.active(reply.destination), self._table.active(reply.originator)
        if reply.originator == self._host.address:
            self._host.counters["routes_found"] += 1
        # The RFC passes a reply on only if it changed the table, and so starves a second originator. We pass on
        # our own route, which is at least as good, once for each request.
        elif forward and reverse and forward.known and forward.way.next_hop != reverse.way.next_hop:
            news = forward.sequence, forward.way.cost, reverse.sequence
            if self._passed_on.get(key := (reply.originator, reply.destination)) != news:
                self._passed_on.add(key, news)
                self._send_reply(forward, reverse)

    def _extend(self, link: Offer, hops: int, cost: int | None) -> Offer:
        """Without the extension, as from a plain AODV node, each hop is taken to cost what the last one does."""
        total = link.cost + cost if self._by_rate and cost is not None else link.cost * (hops + 1)
        return Offer(link.next_hop, link.interface, hops + 1, total)

    def _declines(self, request: Request, way: Offer, ttl: int) -> bool:
        """The cost check. A node that keeps its older route must not repeat the request, or a loop could form.

        The search may need this node, though, so it gives way when a search of the whole network is retried.
        """
        if not self._table.is_worse(request.originator, way):
            return False
        if ttl + request.hops < self._settings.net_diameter:
            return True
        key = request.originator, request.destination
        return (self._declined.get(key) or self._declined.add(key, request.identity)) == request.identity

    def _fresh_route(self, request: Request, previous_hop: Address) -> Entry | None:
        entry, wanted = self._table.active(request.destination), request.destination_sequence
        if request.destination_only or not entry or not entry.known or entry.way.next_hop == previous_hop:
            return None
        # A route on the point of expiry would be gone before the first packet came.
        lasting = entry.lifetime - self._host.now() > self._settings.ring_traversal_time(request.hops)
        return entry if lasting and (wanted is None or not is_newer(wanted, entry.sequence or 0)) else None

    def _send_reply(self, about: Entry, towards: Entry) -> None:
        table, neighbour = self._table, towards.way.next_hop
        table.add_precursor(about.destination, neighbour)
        table.add_precursor(about.way.next_hop, neighbour)
        table.add_precursor(towards.destination, about.way.next_hop)
        table.prolong(towards.destination, self._settings.active_route_timeout)
        lifetime = max(0.0, about.lifetime - self._host.now())
        reply = Reply(about.way.hops, about.destination, about.sequence or 0, towards.destination, lifetime)
        self._links.unicast(neighbour, reply._replace(cost=about.way.cost if self._by_rate else None))

    def _repeat(self, request: Request, way: Offer, ttl: int, handled: Handled) -> None:
        wanted, entry = request.destination_sequence, self._table.entries.get(request.destination)
        if entry and entry.sequence is not None and (wanted is None or is_newer(entry.sequence, wanted)):
            wanted = entry.sequence
        repeated = request._replace(
            hops=way.hops,
            destination_sequence=wanted,
            cost=way.cost if self._by_rate else None,
            instructions=self._flooding.instructions(request.instructions.strategy, handled.sighting.distance),
        )
        self._host.set_timer(self._flooding.delay(), lambda: self._links.broadcast(repeated, ttl))
