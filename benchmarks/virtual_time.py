"""CPU time beside ns-3's on a 10 x 10 grid, turn and turn about; and the cost of a frame at 100 and 1,000 nodes.

Run from the checkout: .venv/bin/python -m benchmarks.virtual_time [ROUNDS]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from statistics import median
from typing import Any

from meshair.cli.terminal import print_table
from meshair.lab.scenario_file import load_experiment
from meshair.lab.sim.run import run_virtual
from tests.peers import build_peer

GRID = Path(__file__).with_name("grid.toml")
SCALED: dict[str, dict[str, Any]] = {
    "OPRAH": {"protocol.name": "oprah", "duration": 3},
    "AODV": {"protocol.name": "aodv", "duration": 3},
    "AODV, moving": {"protocol.name": "aodv", "duration": 3, "mobility.model": "waypoint"},
    "OLSR, its first 12 s": {"protocol.name": "olsr", "duration": 11},
}


def timed(*command: str | Path) -> tuple[str, float]:
    """Of the whole process, with its start."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return output, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def beside_ns3(program: Path, protocol: str, rounds: int) -> list[object]:
    flows = ",".join(flow[end][1:] for flow in tomllib.loads(GRID.read_text())["flow"] for end in ("from", "to"))
    times = []
    for _ in range(rounds):
        output, ours = timed(sys.executable, "-m", "meshair", "run", GRID, "--sim", "--json", "--protocol", protocol)
        counts, theirs = timed(program, f"--protocol={protocol}", f"--flows={flows}")
        times.append((ours, theirs, ours / theirs))
    result, (sent, delivered, frames) = json.loads(output), map(int, counts.split())
    share = sum(flow["delivered"] for flow in result["flows"]) / sum(flow["sent"] for flow in result["flows"])
    our_frames = result["air"]["frames"] + result["warmup"]["frames"]
    return [protocol, *map(median, zip(*times, strict=True)), 100 * share, 100 * delivered / sent, our_frames, frames]


def frame_cost(overrides: dict[str, Any], tens: int) -> tuple[float, float]:
    """Microseconds, setting up included; and receptions a frame. Each ten nodes in a row have a flow along them."""
    columns = min(tens, 40)
    flows = [{"from": f"n{10 * n + 1}", "to": f"n{10 * n + 10}"} for n in range(tens)]
    size = {"topology.rows": 10 * tens // columns, "topology.columns": columns, "flow": flows}
    started = time.process_time()
    result = run_virtual(load_experiment(GRID, {"warmup": 0, "duration": 5, **size, **overrides}))
    seconds, frames = time.process_time() - started, result["air"]["frames"]
    return 1e6 * seconds / frames, sum(node["received"] for node in result["nodes"]) / frames


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        peer, rounds = build_peer("ns3_grid", Path(directory)), int(sys.argv[1]) if sys.argv[1:] else 2
        rows = [beside_ns3(peer, protocol, rounds) for protocol in ("olsr", "aodv")]
    print_table(["", "CPU s", "ns-3's", "ratio", "delivered %", "ns-3's", "frames", "ns-3's"], rows)
    rows = []
    for name, overrides in SCALED.items():
        before, large, *after = (frame_cost(overrides, tens) for tens in (10, 100, 10, 10))
        small = sorted([before, *after])[1]
        rows.append([name, small[0], large[0], large[0] / small[0], small[1], large[1]])
    print_table(["", "us a frame, 100 nodes", "1,000", "ratio", "receptions a frame, 100", "1,000"], rows)
