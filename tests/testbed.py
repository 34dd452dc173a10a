"""Stand-alone daemons in namespaces on a plain bridge, without our medium, and a second bridge to a Mosquitto."""

import json
import signal
import subprocess
import sys

from meshair.netns.ledger import Ledger
from tests.support import MESHAIR, QUICK_OLSR, need, toml, wait_for

BROKER = "10.99.0.100"


class Bed:
    """`links` gives the delivery of each directed link; nftables drops the rest."""

    def __init__(self, cleanup, name, directory, nodes, links):
        need("nft")
        self.name, self.directory, self.nodes = name, directory, list(nodes)
        self.cleanup, self.daemons, self.ledger = cleanup, {}, Ledger(name)
        self.ledger.claim()
        self.cleanup.callback(self.ledger.clear)
        for node in ("hub", *self.nodes):
            self.ledger.add_namespace(f"{name}-{node}")
            self.run(node, "ip link set lo up")
        self.run(
            "hub", f"ip link add air up type bridge; ip link add lan up type bridge; ip address add {BROKER}/24 dev lan"
        )
        for number, node in enumerate(self.nodes, start=1):
            self.plug(node, "eth0", "lan", f"10.99.0.{number}/24")
            self.plug(node)
        rules = [
            f"iifname wlan0-{a} oifname wlan0-{b} numgen random mod 1000 <= {round(1000 * p) - 1} accept"
            for (a, b), p in links.items()
        ]
        table = "table bridge air { chain links { type filter hook forward priority 0; policy drop;\n"
        table += 'iifname "eth0-*" accept\n'
        self.run("hub", "nft -f -", input=table + "\n".join(rules) + "\n}\n}")

    def address(self, node):
        return f"10.44.0.{self.nodes.index(node) + 1}"

    def plug(self, node, interface="wlan0", bridge="air", address=None):
        peer = f"peer name {interface} netns {self.name}-{node}"
        self.run("hub", f"ip link add name {interface}-{node} up master {bridge} type veth {peer}")
        self.run(
            node,
            f"ip address add {address or self.address(node) + '/16'} brd + dev {interface}; ip link set {interface} up",
        )

    def within(self, node):
        return ["ip", "netns", "exec", f"{self.name}-{node}"]

    def run(self, node, script, check=True, **options):
        done = subprocess.run([*self.within(node), "sh", "-ec", script], capture_output=True, text=True, **options)
        assert not check or done.returncode == 0, done.stderr
        return done.stdout

    def start(self, node, log, *command, **options):
        with (self.directory / f"{log}.log").open("a") as file:
            process = subprocess.Popen([*self.within(node), *map(str, command)], stdout=file, stderr=file, **options)
        self.cleanup.callback(self.stop, process, signal.SIGKILL)
        return process

    def stop(self, process, number=signal.SIGTERM):
        process.send_signal(number)
        return process.wait(20)

    def log(self, name):
        return (self.directory / f"{name}.log").read_text()

    def start_daemon(self, node, *prefix, env=None, **keys):
        path = self.directory / f"{node}.toml"
        path.write_text(toml({"name": node, "interfaces": ["wlan0"], "rate": 11, "protocol": QUICK_OLSR, **keys}))
        self.daemons[node] = self.start(node, node, *prefix, *MESHAIR, "daemon", "--config", path, env=env)

    def start_broker(self, settings="allow_anonymous true"):
        need("mosquitto")
        (path := self.directory / "mosquitto.conf").write_text(f"user root\nlistener 1883 {BROKER}\n{settings}\n")
        self.broker = self.start("hub", "broker", "mosquitto", "-c", path)
        wait_for(lambda: self.run("hub", "ss -Hlnt"))

    def command(self, *arguments):
        return [*self.within("hub"), *MESHAIR, "testbed", *map(str, arguments), "--broker", BROKER]

    def control(self, *arguments, status=0):
        done = subprocess.run(self.command(*arguments, "--json"), capture_output=True, text=True, timeout=120)
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return json.loads(done.stdout)

    def online(self, *options):
        return [node["name"] for node in self.control("nodes", *options)["nodes"] if node["online"] and node["address"]]

    def send(self, node, *orders):
        """Raw commands, as anyone with access to the broker could publish them. Returns the answer to the last."""
        script = f"""if True:
            import json, sys
            from paho.mqtt import client as mqtt
            client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
            client.on_message = lambda _, __, m: json.loads(m.payload)["id"] == "last" and sys.exit(m.payload.decode())
            client.connect("{BROKER}")
            client.subscribe("meshair/node/{node}/answer")
            for order in sys.argv[1:]:
                client.publish("meshair/node/{node}/command", order)
            client.loop_forever()"""
        texts = [*orders[:-1], json.dumps({"id": "last", **orders[-1]})]
        done = subprocess.run(
            [*self.within("hub"), sys.executable, "-c", script, *texts], capture_output=True, timeout=20
        )
        return json.loads(done.stderr)

    def reaches(self, node, target):
        return " 1 received" in self.run(node, f"ping -n -c1 -W1 {self.address(target)}", check=False)


def both_ways(*pairs, delivery=1.0):
    return {ends: delivery for a, b in pairs for ends in ((a, b), (b, a))}
