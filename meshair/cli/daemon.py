"""`meshair daemon`: one node by itself."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from meshair.cli.arguments import UsageError
from meshair.daemon.interfaces import read_interface
from meshair.daemon.main import DaemonConfig, run_daemon
from meshair.lab.etx_matrix import read_etx_matrix
from meshair.lab.overrides import override, parse_assignments
from meshair.netns.namespace import CAP_NET_ADMIN, has_capabilities
from meshair.protocols.program import Program
from meshair.protocols.registry import find_protocol
from meshair.protocols.settings import load_settings


def daemon_command(arguments: Namespace) -> int:
    protocol = find_protocol(arguments.protocol)
    if protocol is Program:
        raise UsageError("a program needs no meshair on a real interface: start it by itself")
    document: dict[str, Any] = {"protocol": {}}
    for key, value in parse_assignments(arguments.set).items():
        if not key.startswith("protocol."):
            raise UsageError(f"--set {key}: a daemon has only protocol keys: write protocol.{key.rpartition('.')[2]}")
        override(document, key, value)
    settings = load_settings(protocol.Settings, document["protocol"], "protocol")
    if not 0 < arguments.rate <= 100_000:
        raise UsageError(f"--rate is {arguments.rate:g}: give the Mb/s at which the radio broadcasts")
    interfaces = [replace(read_interface(name), bit_rate=arguments.rate) for name in dict.fromkeys(arguments.interface)]
    source = protocol.link_source(settings)
    if source == "truth":
        raise UsageError(
            f"{arguments.protocol} would need the true links, which only an emulated network has: use `up`"
        )
    link_table = None if source is None else read_etx_matrix(Path(source), interfaces[0].network)
    if not has_capabilities(CAP_NET_ADMIN):
        raise UsageError("a daemon sets routes, which needs root: run this with sudo")
    run_daemon(DaemonConfig(protocol, settings, tuple(interfaces), link_table=link_table))
    return 0
