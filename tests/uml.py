"""Runs tests on a kernel that has netem: Debian's user-mode-linux, booted on this machine's own files."""

import os
import shlex
import signal
import subprocess
import sys
from functools import cache

from tests.support import ROOT, need

INIT = """#!/bin/sh
export PATH={path} CI={ci} PYTHONDONTWRITEBYTECODE=1
mount -t proc none /proc; mount -t sysfs none /sys; mount -t tmpfs none /run
mkdir -p /run/lib/modules; ln -s /usr/lib/uml/modules/* /run/lib/modules
modprobe -d /run -a ipv6 veth tun bridge sch_htb sch_netem cls_u32
cd {root} && {command} >{scratch}/output 2>&1
echo $? >{scratch}/status
sync; echo o >/proc/sysrq-trigger; sleep 10
"""


@cache
def host_has_netem():
    trial = "unshare --net tc qdisc add dev lo root netem"
    return subprocess.run(trial, shell=True, capture_output=True).returncode == 0


def run_in_uml(arguments, scratch, timeout):
    """pytest's exit status and output. The guest has no network device but those that the tests make in it."""
    need("linux.uml", "modprobe")
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", f"--basetemp={scratch}/tmp", *arguments]
    words = {"path": os.environ["PATH"], "ci": os.environ.get("CI", ""), "scratch": scratch, "root": ROOT}
    init = scratch / "init"
    init.write_text(INIT.format(command=shlex.join(command), **{k: shlex.quote(str(v)) for k, v in words.items()}))
    init.chmod(0o755)
    # Each system call goes to and fro between two processes, which is six times as fast on one core.
    boot = ["taskset", "-c", str(max(os.sched_getaffinity(0)))]
    boot += ["linux.uml", "mem=1G", "rootfstype=hostfs", "rw", f"init={init}", f"uml_dir={scratch}", "con=null"]
    with (scratch / "console").open("w") as console:
        guest = subprocess.Popen(
            [*boot, "con0=null,fd:1"], stdin=subprocess.DEVNULL, stdout=console, stderr=console, start_new_session=True
        )
    try:
        guest.wait(timeout)
    finally:
        if guest.poll() is None:
            os.killpg(guest.pid, signal.SIGKILL)
            guest.wait()
    assert (scratch / "status").exists(), (scratch / "console").read_text()
    return int((scratch / "status").read_text()), (scratch / "output").read_text()
