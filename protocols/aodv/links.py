"""The node's dealings with its neighbours: sending, HELLOs (6.9), link breaks (6.10) and the blacklist (6.8)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf

from meshair.protocols.address import Address
from meshair.protocols.alarm import Alarm
from meshair.protocols.aodv import wire
from meshair.protocols.aodv.settings import AodvSettings
from meshair.protocols.api import Host, Neighbour
from meshair.protocols.flooding import Flooding

MAX_NEIGHBOURS = 1024
HELLO_JITTER = 0.1
CONFIRMATION_TIME = 0.15  # seconds; longer than 802.11 needs to give up on a frame
NEXT_HOP_SLACK = 0.01  # NEXT_HOP_WAIT is this more than NODE_TRAVERSAL_TIME


@dataclass(slots=True)
class Link:
    interface: int
    hello_interval: float
    heard_at: float = -inf
    used_since: float = -inf
    used_at: float = -inf
    replied_at: float = -inf
    failed_at: float = -inf
    ack_due: float = inf
    blacklisted_until: float = -inf


class Links:
    def __init__(
        self,
        host: Host,
        settings: AodvSettings,
        flooding: Flooding,
        own_sequence: Callable[[], int],
        on_break: Callable[[Address], None],
    ) -> None:
        self._host, self._settings, self._flooding = host, settings, flooding
        self._own_sequence, self._on_break = own_sequence, on_break
        self._links: dict[Address, Link] = {}
        self._active_until = self._broadcast_at = -inf
        self._hello_alarm = Alarm(host, self._hello)
        self._watch_alarm = Alarm(host, self._watch)

    def start(self) -> None:
        if self._flooding.needs_neighbours:
            self._hello_alarm.ring_by(self._host.now() + self._host.random.uniform(0, self._settings.hello_interval))

    def describe(self) -> Iterator[Neighbour]:
        now = self._host.now()
        for address, link in self._links.items():
            if now - link.heard_at < self._settings.delete_period:
                yield Neighbour(address, "blacklisted" if link.blacklisted_until > now else "heard")

    def broadcast(self, message: wire.Message, ttl: int = 1) -> None:
        self._broadcast_at = self._host.now()
        for interface in range(len(self._host.interfaces)):
            self._count(message)
            self._host.broadcast(wire.encode(message), interface=interface, ttl=ttl)

    def unicast(self, neighbour: Address, message: wire.Message) -> None:
        link = self._links.get(neighbour)
        if link and isinstance(message, wire.Reply):
            message = message._replace(ack_required=self._settings.rrep_ack)
            link.replied_at = self._host.now()
            if message.ack_required:
                link.ack_due = min(link.ack_due, link.replied_at + self._settings.node_traversal_time + NEXT_HOP_SLACK)
        self._count(message)
        self._host.unicast(neighbour, wire.encode(message), interface=link.interface if link else 0)

    def on_message(self, sender: Address, interface: int, message: wire.Message) -> None:
        now = self._host.now()
        link = self._links.get(sender)
        if link is None:
            if len(self._links) >= MAX_NEIGHBOURS:
                del self._links[min(self._links, key=lambda address: self._links[address].heard_at)]
            link = self._links[sender] = Link(interface, self._settings.hello_interval)
        link.interface, link.heard_at = interface, now
        if isinstance(message, wire.ReplyAck):
            link.ack_due, link.blacklisted_until = inf, -inf
        elif isinstance(message, wire.Reply) and message.hello_interval:
            link.hello_interval = message.hello_interval

    def is_blacklisted(self, neighbour: Address) -> bool:
        link, now = self._links[neighbour], self._host.now()
        if link.ack_due < now:
            self._blacklist(link, link.ack_due)
        return link.blacklisted_until > now

    def on_unicast_failed(self, neighbour: Address) -> None:
        link, now = self._links.get(neighbour), self._host.now()
        if link and self._settings.confirm_breaks and now - link.failed_at > CONFIRMATION_TIME:
            # Hidden terminals cost a frame now and then on a sound link. If it is broken, this will fail too.
            link.failed_at = now
            self._count(hello := self._make_hello())
            self._host.unicast(neighbour, wire.encode(hello), interface=link.interface)
            return
        # A link that has lately carried data is congested or broken, but was not one-way.
        replied = link and now - link.replied_at < self._settings.net_traversal_time
        if link and replied and now - link.used_at > self._settings.delete_period:
            self._blacklist(link, now)
        self._on_break(neighbour)

    def on_data(self, next_hop: Address | None) -> None:
        """This node is part of an active route."""
        now, settings = self._host.now(), self._settings
        self._active_until = now + settings.active_route_timeout
        if link := self._links.get(next_hop or 0):
            if now - link.used_at > settings.active_route_timeout:
                link.used_since = now
            link.used_at = now
            if settings.hello:
                self._watch_alarm.ring_by(self._silence_limit(link))
        if settings.hello and self._hello_alarm.time == inf:
            self._hello_alarm.ring_at(now + self._host.random.uniform(0, HELLO_JITTER * settings.hello_interval))

    def _blacklist(self, link: Link, since: float) -> None:
        link.ack_due = inf
        link.blacklisted_until = since + max(1, self._settings.rreq_retries) * self._settings.net_traversal_time

    def _silence_limit(self, link: Link) -> float:
        """A neighbour owes us HELLOs only while it carries our data."""
        return (
            max(link.heard_at, link.used_since)
            + (self._settings.allowed_hello_loss + HELLO_JITTER) * link.hello_interval
        )

    def _watch(self) -> None:
        now = self._host.now()
        for address, link in list(self._links.items()):
            in_use = now - link.used_at < self._settings.active_route_timeout
            if in_use and self._watch_alarm.has_come(self._silence_limit(link)):
                link.used_at = -inf
                self._on_break(address)

    def _hello(self) -> None:
        now, settings, is_nb_packet = self._host.now(), self._settings, self._flooding.needs_neighbours
        if not is_nb_packet and now > self._active_until:
            return
        interval = settings.hello_interval
        if is_nb_packet or now - self._broadcast_at >= (1 - HELLO_JITTER) * interval - 1e-6:
            self.broadcast(self._make_hello())
        self._hello_alarm.ring_at(self._broadcast_at + interval * self._host.random.uniform(1 - HELLO_JITTER, 1))

    def _make_hello(self) -> wire.Reply:
        me, interval = self._host.address, self._settings.hello_interval
        return wire.Reply(
            0,
            me,
            self._own_sequence(),
            me,
            self._settings.allowed_hello_loss * interval,
            hello_interval=None if interval == AodvSettings.hello_interval else interval,
            neighbours=self._flooding.neighbours() if self._flooding.needs_neighbours else None,
        )

    def _count(self, message: wire.Message) -> None:
        is_hello = isinstance(message, wire.Reply) and message.is_hello
        self._host.counters["hellos" if is_hello else "routing_packets"] += 1
        if isinstance(message, wire.Request):
            self._host.counters["requests_sent"] += 1
