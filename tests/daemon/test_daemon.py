import signal
import subprocess

import pytest

from tests.support import MESHAIR, QUICK_OLSR, chain, link, tshark, wait_for

pytestmark = pytest.mark.root
QUICK = ["--set", "protocol.hello_interval=0.25", "--set", "protocol.tc_interval=0.5"]


def our_routes(mesh, node):
    return mesh.run(node, "ip", "route", "show", "proto", "144").stdout


def test_a_live_ns3_node_and_ours_route_through_each_other(up, ns3):
    program = ns3("ns3_node")
    mesh = up(topology=chain(["a", "ns3", "c", "d", "e"]), protocol={"name": "olsr"}, warmup=0)
    mesh.hand_to_ns3("ns3", program, "olsr")
    # Only TC messages, ours to ns-3 and theirs to us, tell of nodes three hops away.
    wait_for(lambda: mesh.reaches("e", "a"), 90)
    assert "ttl=61" in mesh.run("a", "ping", "-c", "3", "-i", "0.2", "e").stdout
    assert "ttl=62" in mesh.run("e", "ping", "-c", "3", "-i", "0.2", "ns3").stdout


def test_kernel_routes_go_round_a_relay_that_stops(up):
    mesh = up(topology={"links": [link(*pair) for pair in ("ab", "ac", "bd", "cd")]}, protocol=QUICK_OLSR)
    relay = next(route["via"] for route in mesh.status("a")["routes"] if route["to"] == "d")
    assert f"10.44.0.4 via {mesh.nodes[relay]['address']}" in our_routes(mesh, "a")
    mesh.stop_daemon(relay)
    assert not our_routes(mesh, relay)
    wait_for(lambda: mesh.nodes[relay]["address"] not in our_routes(mesh, "a") and mesh.reaches("a", "d"))


def test_a_daemon_by_itself_clears_stale_routes_and_restores_what_it_changed(up):
    mesh = up(topology=chain("abc"), protocol=QUICK_OLSR)
    command = [*MESHAIR, "daemon", "--protocol", "olsr", "--interface", "wlan0", *QUICK]
    assert "port 698 on wlan0 is taken" in mesh.run("b", *command, status=2).stderr
    assert our_routes(mesh, "b")

    mesh.stop_daemon("b", signal.SIGKILL)
    settings = "/proc/sys/net/ipv4/conf/wlan0/forwarding /proc/sys/net/ipv4/conf/all/rp_filter"
    script = f"""set -e; set -- {settings}; echo 0 > $1; echo 1 > $2
        ip route add 10.44.9.9 dev wlan0 proto 144 metric 4400; ip route add 10.44.0.1 dev wlan0"""
    mesh.run("b", "sh", "-c", script)
    daemon = mesh.start("b", *command)
    wait_for(lambda: mesh.reaches("a", "c"))
    assert "10.44.9.9" not in our_routes(mesh, "b")
    daemon.terminate()
    assert daemon.wait() == 0
    assert mesh.run("b", "ip", "route").stdout.split() == ["10.44.0.1", "dev", "wlan0", "scope", "link"]
    assert mesh.run("b", "cat", *settings.split()).stdout.split() == ["0", "1"]


def test_mid_and_hna_reach_a_node_behind_a_second_interface(up, tmp_path):
    mesh = up(topology={"nodes": list("abc"), "links": [link("a", "b")]}, protocol=QUICK_OLSR)
    for node in "bc":
        mesh.stop_daemon(node)
    mesh.run("b", "ip", "link", "add", "eth0", "type", "veth", "peer", "name", "eth0", "netns", f"{mesh.name}-c")
    for node, address in (("b", "10.45.0.1/24"), ("c", "10.45.0.2/24")):
        mesh.run(node, "sh", "-c", f"ip address add {address} dev eth0; ip link set eth0 up")
    mesh.run("c", "ip", "address", "add", "10.46.0.1/32", "dev", "lo")
    tcpdump = mesh.capture("a", tmp_path / "air.pcap")
    daemon = [*MESHAIR, "daemon", "--protocol", "olsr", *QUICK]
    mesh.start("b", *daemon, "--interface", "wlan0", "--interface", "eth0", stderr=subprocess.DEVNULL)
    mesh.start("c", *daemon, "--interface", "eth0", "--set", "protocol.hna=['10.46.0.0/24']", stderr=subprocess.DEVNULL)
    for target in ("10.45.0.1", "10.45.0.2", "10.46.0.1"):
        wait_for(lambda target=target: mesh.reaches("a", target))
    tcpdump.terminate()
    tcpdump.wait()
    kinds = set(",".join(tshark(tmp_path / "air.pcap", "olsr", "olsr.message_type")).split(","))
    assert kinds == {"1", "2", "3", "4"}
    assert not tshark(tmp_path / "air.pcap", "_ws.malformed || _ws.expert.severity >= warning")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--protocol", "olsr"], "or give --interface"),
        (["--protocol", "static", "--interface", "wlan0"], "the true links"),
        (["--protocol", "olsr", "--interface", "wlan0", "--set", "radio.rate=1"], "unknown key radio"),
    ],
)
def test_a_daemon_refuses_bad_input(up, options, message):
    mesh = up(topology=chain("ab"), protocol={"name": "none"})
    assert message in mesh.run("a", *MESHAIR, "daemon", *options, status=2).stderr
