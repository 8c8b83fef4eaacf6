"""Hosts in Linux network namespaces, joined by a bridge in a namespace of its own.

Nothing is added to the machine's own network, and no namespace has a route to it.
"""

import contextlib
import ipaddress
import os
import secrets
import signal
import subprocess

from tests.support import require, require_program, require_root

# Both ranges are reserved for tests and documentation.
_IPV4 = ipaddress.ip_network("198.18.0.0/16")
_SECOND_IPV4 = ipaddress.ip_network("198.19.0.0/16")
_IPV6 = ipaddress.ip_network("2001:db8::/64")


class Lan:
    """Use it in `with`. At the end, what `start` started is killed and the namespaces are gone.

    Each host has `lo` and `eth0`. Host names are the caller's own, and may hold any text.
    """

    def __init__(self, hosts):
        self._numbers = {host: number for number, host in enumerate(hosts, 1)}
        self._prefix = f"hetopt-{secrets.token_hex(4)}"
        self._switch = f"{self._prefix}-switch"

    def __enter__(self):
        require_root()
        self._ip = require_program("ip")
        with contextlib.ExitStack() as self._cleanup:
            self._add_namespace(self._switch)
            self._configure(self._switch, "link add lan type bridge", "link set lan up")
            for host in self._numbers:
                self._plug_in(host)
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def ipv4(self, host):
        return str(_IPV4[self._numbers[host]])

    def ipv6(self, host):
        return str(_IPV6[self._numbers[host]])

    def add_second_lan(self):
        """Join all hosts once more, by `eth1` and another bridge. Returns their addresses on it."""
        self._configure(self._switch, "link add second type bridge", "link set second up")
        for host, number in self._numbers.items():
            namespace, port = self._namespace(host), f"second{number}"
            self._configure(
                self._switch,
                f"link add {port} type veth peer name eth1 netns {namespace}",
                f"link set {port} master second up",
            )
            address = f"{_SECOND_IPV4[number]}/{_SECOND_IPV4.prefixlen}"
            self._configure(namespace, f"address add {address} dev eth1", "link set eth1 up")
        return {host: str(_SECOND_IPV4[number]) for host, number in self._numbers.items()}

    def unplug(self):
        """Set every host's `eth0` down."""
        for host in self._numbers:
            self._configure(self._namespace(host), "link set eth0 down")

    def command(self, host, *command):
        """The command line that runs `command` on a host, with no process in between."""
        return [self._ip, "netns", "exec", self._namespace(host), *map(str, command)]

    def run(self, host, *command, timeout=120, **options):
        command = self.command(host, *command)
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)

    def start(self, host, *command, **options):
        process = subprocess.Popen(self.command(host, *command), process_group=0, **options)
        self._cleanup.callback(_end, process)
        return process

    def filter(self, host, *rules):
        """Replace the nftables rules on what a host receives from the others."""
        body = "\n".join(f'iifname "eth0" {rule}' for rule in rules)
        chain = f"chain input {{\ntype filter hook input priority 0\n{body}\n}}"
        script = f"flush ruleset\ntable inet faults {{\n{chain}\n}}\n"
        done = self.run(host, require_program("nft"), "-f", "-", input=script)
        assert done.returncode == 0, done.stderr

    def lose(self, percent):
        """Every host drops this share of its incoming packets. It ends any partition."""
        for host in self._numbers:
            self.filter(host, f"numgen random mod 100 <= {percent - 1} counter drop")

    def partition(self, group):
        """No packet passes between these hosts and the rest. It ends any loss."""
        for host in self._numbers:
            others = [other for other in self._numbers if (other in group) != (host in group)]
            self.filter(
                host,
                f"ip saddr {{ {', '.join(map(self.ipv4, others))} }} counter drop",
                f"ip6 saddr {{ {', '.join(map(self.ipv6, others))} }} counter drop",
            )

    def heal(self):
        for host in self._numbers:
            self.filter(host)

    def dropped(self):
        """Packets that the present rules have dropped, on all hosts together."""
        nft = require_program("nft")
        listings = (self.run(host, nft, "list", "ruleset").stdout for host in self._numbers)
        return sum(int(rest.split()[0]) for text in listings for rest in text.split("packets")[1:])

    def _namespace(self, host):
        return f"{self._prefix}-{self._numbers[host]}"

    def _add_namespace(self, name):
        done = subprocess.run([self._ip, "netns", "add", name], capture_output=True, text=True)
        require(done.returncode == 0, f"network namespaces ({done.stderr.strip()})")
        self._cleanup.callback(subprocess.run, [self._ip, "netns", "delete", name], check=True)

    def _plug_in(self, host):
        namespace, port = self._namespace(host), f"port{self._numbers[host]}"
        self._add_namespace(namespace)
        self._configure(
            self._switch,
            f"link add {port} type veth peer name eth0 netns {namespace}",
            f"link set {port} master lan up",
        )
        self._configure(
            namespace,
            f"address add {self.ipv4(host)}/{_IPV4.prefixlen} dev eth0",
            f"address add {self.ipv6(host)}/{_IPV6.prefixlen} dev eth0 nodad",
            "link set lo up",
            "link set eth0 up",
        )

    def _configure(self, namespace, *commands):
        batch = [self._ip, "-netns", namespace, "-batch", "-"]
        subprocess.run(batch, input="\n".join(commands) + "\n", text=True, check=True)


def _end(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
