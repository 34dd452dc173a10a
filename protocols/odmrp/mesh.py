"""The draft's forwarding group (3.1, 3.2, 5.1, 5.2)."""

from dataclasses import dataclass

from meshair.protocols import ip
from meshair.protocols.address import Address
from meshair.protocols.api import Host
from meshair.protocols.odmrp.settings import OdmrpSettings
from meshair.protocols.odmrp.wire import DATA, JOIN_QUERY, MAX_ENTRIES, UNREACHABLE, Flooded, JoinReply
from meshair.protocols.on_demand import Memory

CACHE_TIME = 30.0


@dataclass(slots=True)
class Upstream:
    """The routing table's entry for a source, with what has happened since its latest query."""

    next_hop: Address
    replied: bool = False
    confirmed: bool = False
    gave_up: bool = False
    helped: bool = False  # a neighbour that could not reach its own next hop


class Mesh:
    def __init__(self, host: Host, settings: OdmrpSettings) -> None:
        self._host, self._settings = host, settings
        self._cache: Memory[tuple[Address, int], bool] = Memory(host, CACHE_TIME)
        self._routes: Memory[tuple[Address, Address], Upstream] = Memory(host, settings.forwarding_timeout)
        self._forwarding: Memory[Address, bool] = Memory(host, settings.forwarding_timeout)  # FG_FLAG, by group
        self._wanted: Memory[Address, bool] = Memory(host, settings.forwarding_timeout)  # our own data, by group
        self._due: dict[Address, dict[Address, int]] = {}  # by group and source: replies to send, and their attempts
        self._sequence = host.random.getrandbits(32)

    def query(self, group: Address, packet: bytes) -> None:
        """The packet rides on the query."""
        self._originate(JOIN_QUERY, group, packet)

    def send(self, group: Address, packet: bytes) -> None:
        if self._wanted.get(group):
            self._originate(DATA, group, packet)
        else:
            self._host.counters["no_route"] += 1

    def on_flooded(self, packet: Flooded, sender: Address) -> None:
        host, key = self._host, (packet.source, packet.sequence)
        if packet.source == host.address or self._cache.get(key):
            return
        self._cache.add(key, True)
        is_member = host.is_member(packet.group)
        if is_member and packet.body:
            host.deliver(ip.after_relays(packet.body, packet.hops))
        if packet.kind == JOIN_QUERY:
            self._routes.add((packet.group, packet.source), Upstream(sender))
            if is_member:
                self._reply_once(packet.group, packet.source)
        if packet.ttl > 1 and packet.hops < 255 and (packet.kind == JOIN_QUERY or self._forwarding.get(packet.group)):
            repeated = packet._replace(ttl=packet.ttl - 1, hops=packet.hops + 1)
            host.set_timer(host.random.uniform(0, self._settings.jitter), lambda: self._broadcast(repeated))

    def on_reply(self, reply: JoinReply, sender: Address) -> None:
        me, group, acknowledged = self._host.address, reply.group, []
        for source, next_hop in reply.entries:
            route = self._routes.get((group, source))
            if source == me and next_hop in (me, UNREACHABLE):
                self._wanted.add(group, True)
                acknowledged.append((source, me))
            elif route is None:
                continue
            elif next_hop == me:
                self._forwarding.add(group, True)
                if route.replied and reply.ack_request:
                    acknowledged.append((source, me))
                self._reply_once(group, source)
            elif next_hop == UNREACHABLE:
                self._find_another_way(group, source, route, sender)
            elif sender == route.next_hop:  # the passive acknowledgement, or an active one
                route.confirmed = True
        if acknowledged:
            self._send_reply(group, acknowledged)

    def _find_another_way(self, group: Address, source: Address, route: Upstream, stranded: Address) -> None:
        if route.helped or route.gave_up:
            return
        route.helped = True
        self._forwarding.add(group, True)
        if route.next_hop == stranded:
            route.gave_up = True
            self._send_reply(group, [(source, UNREACHABLE)])
        else:
            self._send_reply(group, [(source, route.next_hop)], to=route.next_hop)

    def _reply_once(self, group: Address, source: Address) -> None:
        route = self._routes.get((group, source))
        if route and not route.replied:
            route.replied = True
            self._queue_reply(group, source, 0)

    def _queue_reply(self, group: Address, source: Address, attempt: int) -> None:
        """The wait lets the flood pass, and gathers several sources into one reply."""
        if group not in self._due:
            delay = self._host.random.uniform(1, 2) * self._settings.jitter
            self._host.set_timer(delay, lambda: self._flush_replies(group))
        self._due.setdefault(group, {})[source] = attempt

    def _flush_replies(self, group: Address) -> None:
        due = self._due.pop(group)
        routes = {source: route for source in due if (route := self._routes.get((group, source)))}
        self._send_reply(group, [(source, route.next_hop) for source, route in routes.items()], any(due.values()))

        def check() -> None:
            for source, route in routes.items():
                if route.confirmed or route is not self._routes.get((group, source)):
                    continue
                if due[source] < self._settings.reply_retries:
                    self._host.counters["reply_retries"] += 1
                    self._queue_reply(group, source, due[source] + 1)
                else:
                    route.gave_up = True
                    self._send_reply(group, [(source, UNREACHABLE)])

        self._host.set_timer(self._settings.reply_timeout, check)

    def _send_reply(
        self,
        group: Address,
        entries: list[tuple[Address, Address]],
        ack_request: bool = False,
        to: Address | None = None,
    ) -> None:
        for start in range(0, len(entries), MAX_ENTRIES):
            part, is_forwarder = tuple(entries[start : start + MAX_ENTRIES]), bool(self._forwarding.get(group))
            data = JoinReply(group, self._host.address, self._next_sequence(), part, ack_request, is_forwarder).encode()
            self._host.counters["control_frames"] += 1
            if to is None:
                self._host.broadcast(data)
            else:
                self._host.unicast(to, data)

    def _originate(self, kind: int, group: Address, packet: bytes) -> None:
        self._broadcast(Flooded(kind, self._settings.ttl, 0, group, self._next_sequence(), self._host.address, packet))

    def _broadcast(self, packet: Flooded) -> None:
        self._host.counters["control_frames" if packet.kind == JOIN_QUERY else "data_frames"] += 1
        if packet.kind == DATA:
            self._host.note_forwarding(packet.source, packet.group)
        self._host.broadcast(packet.encode(self._host.address), urgent=packet.kind == JOIN_QUERY)

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) & 0xFFFFFFFF
        return self._sequence
