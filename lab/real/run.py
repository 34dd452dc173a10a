"""Runs an experiment in real time: build, play the flows, report, remove."""

import os
from contextlib import ExitStack
from pathlib import Path

from meshair.emulator.clock import SECOND
from meshair.lab.experiment import Experiment
from meshair.lab.progress import Progress, silent
from meshair.lab.real.build import built_network
from meshair.lab.real.network import MEDIUM
from meshair.lab.real.snapshot import judge_timing, take_snapshot
from meshair.lab.real.sockets import SocketTransport
from meshair.lab.results import Observation, Result, make_result
from meshair.lab.traffic import DRAIN_TIME, start_flows
from meshair.netns.scheduling import cores_awake

STEP = SECOND // 5


def run_real(
    experiment: Experiment,
    progress: Progress = silent,
    name: str | None = None,
    *,
    logs: Path | None = None,
    pcap: Path | None = None,
) -> Result:
    with (
        built_network(experiment, name or f"run{os.getpid()}", progress, keep=False, logs=logs, pcap=pcap) as (
            network,
            warmup,
        ),
        cores_awake(),
        ExitStack() as cleanup,
    ):
        transport = SocketTransport(network, cleanup)
        flows = start_flows(experiment, transport)
        medium = network.ledger.processes()[MEDIUM]
        before = take_snapshot(network)
        transport.begin()
        end = round((experiment.scenario.duration + DRAIN_TIME) * SECOND)
        while (now := transport.now()) < end and medium.is_alive():
            progress("playing the flows", now / end)
            transport.run_until(min(end, now + STEP))
        after = take_snapshot(network)
        after.lateness["traffic"] = transport.lateness.buckets

        timing = judge_timing(before, after)
        warnings = [f"{network.title(role)} died during the run{network.last_words(role)}" for role in after.silent]
        warnings += [
            f"{network.title(node.role)} raised an exception{network.last_words(node.role)}"
            for node, counters in zip(network.nodes, after.nodes, strict=True)
            if counters["protocol"].get("faults")
        ]
        warnings += [
            f"program.{each['program']} ended with status {each['status']} in node {each['node']!r}"
            for each in after.programs
            if each["status"]
        ]
        if not timing["kept_up"]:
            warnings.append(
                f"this machine could not keep up, so do not trust these figures: {'; '.join(timing['problems'])}. "
                "Use fewer nodes, a lower rate, an idle machine, or --sim"
            )
        observation = Observation(after.nodes, after.routing, after.events, after.programs)
        return make_result(experiment, warmup, flows, before.nodes, observation, timing, warnings)
