"""A network namespace for each node, on a bridge in the trial's own namespace, where the stations are."""

import json
import os
import subprocess

from common.home.settings import NODES

ADDRESSES = {"acquirer": "10.88.0.1", "monitor": "10.88.0.2", "analyst": "10.88.0.3", "stations": "10.88.0.4"}
PORTS = {"acquirer": 7101, "monitor": 7102, "analyst": 7103}

_RULES = """
table ip trial {
    counter dropped {}
    set cut { type ipv4_addr; }
    chain input { type filter hook input priority 0; ip saddr @cut counter name dropped drop; }
}
"""
_TOKEN = os.urandom(3).hex()


def within(host):
    """The words before a command that make it run on that host."""
    return [] if host == "stations" else ["nsenter", f"--net=/run/netns/{_namespace(host)}"]


def build():
    """None of the namespaces has a route to anything but the others."""
    _run("stations", "ip link add name switch type bridge")
    for node in NODES:
        _run("stations", f"ip netns add {_namespace(node)}")
        _run("stations", f"ip link add name {node} type veth peer name line netns {_namespace(node)}")
        _run("stations", f"ip link set dev {node} master switch up")
    for host, address in ADDRESSES.items():
        device = "switch" if host == "stations" else "line"
        _run(host, f"ip address add {address}/24 dev {device}")
        _run(host, f"ip link set dev {device} up")
        _run(host, "ip link set dev lo up")
        _run(host, "nft -f -", input=_RULES)


def cut(one, other):
    """Each silently drops what comes from the other, as when a line fails."""
    _change("add", one, other)


def mend(one, other):
    _change("delete", one, other)


def dropped_packets():
    listings = (json.loads(_run(host, "nft --json list counter ip trial dropped")) for host in ADDRESSES)
    return sum(listing["nftables"][-1]["counter"]["packets"] for listing in listings)


def _change(verb, one, other):
    for here, there in (one, other), (other, one):
        _run(here, f"nft {verb} element ip trial cut {{ {ADDRESSES[there]} }}")


def _namespace(node):
    return f"ape-{node}-{_TOKEN}"


def _run(host, command, **options):
    words = [*within(host), *command.split()]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **options).stdout
