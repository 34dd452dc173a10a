"""Runs one daemon until it is told to stop."""

import asyncio
import logging
import selectors
import signal
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from meshair.daemon import monitor
from meshair.daemon.host import LinuxHost
from meshair.daemon.kernel_counters import kernel_drops
from meshair.protocols.address import format_address
from meshair.protocols.api import DeliveryTable, Interface
from meshair.protocols.registry import ProtocolClass

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DaemonConfig:
    protocol: ProtocolClass
    settings: Any
    interfaces: tuple[Interface, ...]
    seed: str | None = None
    link_table: DeliveryTable | None = None
    network_is_new: bool = False
    counters: Mapping[str, int] | None = None  # to go on from
    monitor_path: Path | None = None
    feedback_path: Path | None = None
    paced: bool = False  # nothing tells when a frame has left, so its time on the air is reckoned


def run_daemon(config: DaemonConfig) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", force=True)
    # epoll rounds timeouts up to a millisecond, which is longer than a frame. select does not.
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selectors.SelectSelector())) as runner:
        runner.run(_serve(config))


async def _serve(config: DaemonConfig) -> None:
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    host = LinuxHost(list(config.interfaces), Random(config.seed), config.link_table)
    host.network_is_new = config.network_is_new
    host.paced = config.paced
    host.counters.update(config.counters)

    def on_fault(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        host.counters["faults"] += 1
        if host.counters["faults"] <= 10:
            log.error("%s", context["message"], exc_info=context.get("exception"))

    loop.set_exception_handler(on_fault)
    with ExitStack() as cleanup:
        host.start(config.protocol(host, config.settings), config.feedback_path, cleanup)
        if config.monitor_path is not None:
            server = cleanup.enter_context(monitor.listen(config.monitor_path))
            cleanup.callback(config.monitor_path.unlink, missing_ok=True)
            loop.add_reader(server, lambda: monitor.answer(server, _status(host)))
            cleanup.callback(loop.remove_reader, server)
        names = ", ".join(interface.name for interface in config.interfaces)
        log.info("%s runs on %s as %s", config.protocol.__name__, names, format_address(host.address))
        await stop.wait()
    log.info("stopped; routes and kernel settings are as before")


def _status(host: LinuxHost) -> dict[str, Any]:
    return {
        "neighbours": list(host.protocol.neighbours()),
        "routes": list(host.routes.values()),
        "next_hops": list(host.protocol.next_hops().items()),
        "source_routes": list(host.protocol.source_routes().items()),
        "counters": host.counters,
        "events": list(host.events),
        "kernel": kernel_drops(),
        "feeding": host.feeding,
        "lateness": list(host.lateness.buckets.items()),
    }
