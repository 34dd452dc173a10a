"""The commands that change a network while it is up: move, link, stop, kill and restart."""

from argparse import Namespace
from typing import Any

from meshair.cli.arguments import UsageError
from meshair.lab.real.network import Network


def move_command(arguments: Namespace) -> int:
    return _change(arguments, action="move", position=[arguments.x, arguments.y], speed=arguments.speed)


def link_command(arguments: Namespace) -> int:
    if arguments.state in ("cut", "restore"):
        return _change(arguments, action=arguments.state, peer=arguments.peer, reverse=arguments.reverse)
    try:
        delivery = float(arguments.state)
    except ValueError:
        raise UsageError(f"{arguments.state!r}: give a delivery from 0 to 1, cut, or restore") from None
    return _change(arguments, action="link", peer=arguments.peer, delivery=delivery, reverse=arguments.reverse)


def _node_command(arguments: Namespace) -> int:
    return _change(arguments, action=arguments.command)


stop_command = kill_command = restart_command = _node_command


def _change(arguments: Namespace, **keys: Any) -> int:
    Network.find(arguments.name).change(node=arguments.node, **keys)
    return 0
