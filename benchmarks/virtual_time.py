"""CPU time beside ns-3's on a 10 x 10 grid, turn and turn about.

Run from the checkout: .venv/bin/python -m benchmarks.virtual_time [ROUNDS [PYTHON ...]]
Each PYTHON has another build of meshair, such as a compiled one, which takes its turn too.
"""

import json
import resource
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from meshair.cli.terminal import print_table
from tests.peers import build_peer

GRID = Path(__file__).with_name("grid.toml")


def timed(*command: str | Path) -> tuple[str, float]:
    """Of the whole process, with its start."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return output, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def beside_ns3(program: Path, protocol: str, rounds: int, pythons: list[str]) -> Iterator[list[object]]:
    flows = ",".join(flow[end][1:] for flow in tomllib.loads(GRID.read_text())["flow"] for end in ("from", "to"))
    times: dict[str, list[tuple[float, float, float]]] = {python: [] for python in pythons}
    for _ in range(rounds):
        arguments = ("-P", "-m", "meshair", "run", GRID, "--sim", "--json", "--protocol", protocol)
        runs = {python: timed(python, *arguments) for python in pythons}
        counts, theirs = timed(program, f"--protocol={protocol}", f"--flows={flows}")
        for python, (_, ours) in runs.items():
            times[python].append((ours, theirs, ours / theirs))
    sent, delivered, frames = map(int, counts.split())
    for python, (output, _) in runs.items():
        result = json.loads(output)
        share = sum(flow["delivered"] for flow in result["flows"]) / sum(flow["sent"] for flow in result["flows"])
        our_frames = result["air"]["frames"] + result["warmup"]["frames"]
        medians = map(median, zip(*times[python], strict=True))
        yield [python, protocol, *medians, 100 * share, 100 * delivered / sent, our_frames, frames]


if __name__ == "__main__":
    rounds, pythons = int(sys.argv[1]) if sys.argv[1:] else 2, [sys.executable, *sys.argv[2:]]
    with tempfile.TemporaryDirectory() as directory:
        peer = build_peer("ns3_grid", Path(directory))
        rows = [row for protocol in ("olsr", "aodv") for row in beside_ns3(peer, protocol, rounds, pythons)]
    print_table(["Python", "", "CPU s", "ns-3's", "ratio", "delivered %", "ns-3's", "frames", "ns-3's"], rows)
