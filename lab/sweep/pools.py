"""Where jobs run. Each has a process of its own, so that a crash costs one run."""

import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from meshair.lab.sweep.plan import Job
from meshair.lab.sweep.worker import execute, real_slots
from meshair.protocols.settings import SettingError

Outcomes = Generator[tuple[Job, dict[str, Any]], None, None]


def run_locally(jobs: Sequence[Job], workers: int | None) -> Outcomes:
    workers = workers or (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1)
    if any(job.real for job in jobs):
        workers = min(workers, len(real_slots()))
    context, waiting = multiprocessing.get_context("fork"), list(reversed(jobs))
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                ours, theirs = context.Pipe(duplex=False)
                process = context.Process(target=_serve, args=(job := waiting.pop(), theirs))
                process.start()
                theirs.close()
                running[ours] = job, process
            for ready in wait(list(running)):
                assert isinstance(ready, Connection)
                try:
                    outcome = ready.recv()
                except (EOFError, OSError):
                    outcome = None
                job, process = running.pop(ready)
                ready.close()
                process.join()
                yield job, outcome or _crash(process.exitcode)
    finally:
        for _, process in running.values():
            process.terminate()
        for _, process in running.values():
            process.join()


def run_on_dask(jobs: Sequence[Job], scheduler: str) -> Outcomes:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise SettingError("--scheduler needs Dask: install meshair with its extra, `pip install '.[dask]'`") from None
    try:
        client = Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise SettingError(f"--scheduler {scheduler}: {error}: start `dask scheduler` there") from None
    with client:
        futures = {client.submit(_in_subprocess, pickle.dumps(job), pure=False): job for job in jobs}
        for future in as_completed(list(futures)):
            job = futures.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # its workers died, or lack meshair
                outcome = {"error": f"{type(error).__name__}: {error}"}
            future.release()
            yield job, outcome


def _serve(job: Job, pipe: Connection) -> None:
    if sys.platform == "linux":
        from meshair.netns.processes import end_with_parent

        end_with_parent(signal.SIGTERM)
    try:
        pipe.send(execute(job))
    except (KeyboardInterrupt, BrokenPipeError):  # the sweep is being stopped, and says so itself
        sys.exit(1)


def _in_subprocess(job: bytes) -> dict[str, Any]:
    done = subprocess.run([sys.executable, "-P", "-m", "meshair.lab.sweep.worker"], input=job, stdout=subprocess.PIPE)
    return _crash(done.returncode) if done.returncode or not done.stdout else json.loads(done.stdout)


def _crash(status: int | None) -> dict[str, Any]:
    return {"error": f"the run's process ended with status {status}"}
