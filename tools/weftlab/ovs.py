"""A private Open vSwitch, which shares no file or socket with the system's."""

import re
import socket
import sys
from collections.abc import Sequence
from pathlib import Path

from .lab import Lab
from .network import Host, Namespace, veth
from .paths import tool
from .process import run
from .wait import TIMEOUT, wait_for

_PROTOCOLS = {f"1.{minor}": f"OpenFlow1{minor}" for minor in range(6)}


def _has_terms(rule: str, terms: Sequence[str]) -> bool:
    return set(terms) <= set(re.split(r"actions=|[, ]", rule))


class OpenVSwitch:
    """ovsdb-server and ovs-vswitchd.

    In a namespace it has the userspace datapath, and forwards real traffic. Without one, or with
    `dummy`, it has the dummy datapath, which needs no privileges and is fed by Bridge.receive.
    """

    def __init__(self, lab: Lab, namespace: Namespace | None = None, dummy: bool = False) -> None:
        self.lab = lab
        self.dummy = dummy or not namespace
        self.namespace = namespace
        self.dir = lab.folder("ovs")
        self._env = {f"OVS_{kind}DIR": str(self.dir) for kind in ("RUN", "DB", "LOG", "SYSCONF")}
        logging = ["-vsyslog:off", "-vconsole:info"]

        self.run("ovsdb-tool", "create")
        lab.start("ovsdb-server",
                  [tool("ovsdb-server"), f"--remote=punix:{self.dir}/db.sock", *logging],
                  env=self._env)
        wait_for((self.dir / "db.sock").exists, "ovsdb-server's socket")
        self.vsctl("--retry", "--no-wait", "init")
        datapath = ["--enable-dummy=override"] if self.dummy else []
        self.process = lab.start(
            "ovs-vswitchd", [tool("ovs-vswitchd"), "--pidfile", "--disable-system",
                             "--disable-system-route", *datapath, *logging],
            namespace=namespace, env=self._env)

    def run(self, program: str, *args: str) -> str:
        """Runs one of Open vSwitch's programs against this instance."""
        return run([tool(program), *args], env=self._env).stdout

    def vsctl(self, *args: str) -> str:
        return self.run("ovs-vsctl", "-vsyslog:off", *args).strip()

    def appctl(self, *args: str) -> str:
        return self.run("ovs-appctl", *args)

    def use_tls(self, key: Path, certificate: Path, ca: Path) -> None:
        """Sets what all bridges present to a controller, and who must have signed its own."""
        self.vsctl("set-ssl", str(key), str(certificate), str(ca))

    def add_bridge(self, name: str = "br0", dpid: int = 1, versions: Sequence[str] = ("1.3",),
                   ports: int = 0) -> "Bridge":
        """A bridge that forwards nothing by itself, with dummy ports 1 to `ports`."""
        protocols = ",".join(_PROTOCOLS[version] for version in versions)
        args = ["add-br", name, "--", "set", "bridge", name, "fail-mode=secure",
                f"datapath_type={'dummy' if self.dummy else 'netdev'}",
                f"protocols={protocols}", f"other-config:datapath-id={dpid:016x}",
                "other-config:disable-in-band=true"]
        for number in range(1, ports + 1):
            port = f"{name}p{number}"
            args += ["--", "add-port", name, port, "--", "set", "interface", port, "type=dummy",
                     f"ofport_request={number}", f"options:tx_pcap={self.dir}/{port}.pcap"]
        self.vsctl(*args)
        return Bridge(self, name, dpid, protocols)


class Bridge:
    """One OpenFlow switch. Its port N is the interface NAMEpN."""

    def __init__(self, ovs: OpenVSwitch, name: str, dpid: int, protocols: str) -> None:
        self.ovs = ovs
        self.name = name
        self.dpid = dpid
        self._protocols = protocols
        self._listener: str | None = None

    def port_name(self, number: int) -> str:
        return f"{self.name}p{number}"

    def listen(self, address: tuple[str, int], tls: bool = False) -> None:
        """Has the next connect() open a listening port too."""
        self._listener = f"{'pssl' if tls else 'ptcp'}:{address[1]}:{address[0]}"

    def connect(self, *addresses: tuple[str, int], tls: bool = False) -> None:
        """Sets the controllers. The switch tries each again each second until it is connected."""
        scheme = "ssl" if tls else "tcp"
        targets = [f"{scheme}:[{host}]:{port}" if ":" in host else f"{scheme}:{host}:{port}"
                   for host, port in addresses] + ([self._listener] if self._listener else [])
        args = []
        for index, target in enumerate(targets):
            args += ["--", f"--id=@c{index}", "create", "controller", f'target="{target}"',
                     "max_backoff=1000", f"inactivity_probe={TIMEOUT * 1000:.0f}",
                     "connection_mode=out-of-band"]
        self.ovs.vsctl(*args, "--", "set", "bridge", self.name,
                       "controller=" + ",".join(f"@c{index}" for index in range(len(targets))))

    def disconnect(self) -> None:
        """Removes the controller, at which Open vSwitch clears its tables."""
        self.ovs.vsctl("del-controller", self.name)

    def ofctl(self, command: str, *args: str) -> str:
        return self.ovs.run("ovs-ofctl", "-O", self._protocols, command, self.name, *args)

    def flows(self, stats: bool = False) -> list[str]:
        """The rules as ovs-ofctl prints them, highest priority first."""
        text = self.ofctl("dump-flows", "--rsort", "--no-names",
                          "--stats" if stats else "--no-stats")
        return [line.strip() for line in text.splitlines()]

    def rule(self, *terms: str) -> str | None:
        """The first rule that has each of these whole terms, such as "tp_dst=22" or "drop"."""
        return next((rule for rule in self.flows() if _has_terms(rule, terms)), None)

    def wait_for_rule(self, *terms: str) -> str:
        return wait_for(lambda: self.rule(*terms), f"a rule with {' and '.join(terms)}")

    def hits(self, *terms: str) -> int:
        """How many packets the rules with these terms have taken."""
        return sum(int(count) for rule in self.flows(stats=True) if _has_terms(rule, terms)
                   for count in re.findall(r"n_packets=(\d+)", rule))

    def trace(self, flow: str) -> str:
        """What ofproto/trace says about a packet such as "in_port=1,tcp,tp_dst=22"."""
        return self.ovs.appctl("ofproto/trace", self.name, flow)

    def add_host(self, number: int, address: str, mac: str | None = None,
                 gateway: str | None = None) -> Host:
        """Userspace datapath: plugs a new host with `address` (IP/LENGTH) into a port."""
        if self.ovs.namespace is None:
            raise ValueError("a host needs an Open vSwitch in a namespace")
        port = self.port_name(number)
        mac = mac or f"02:00:00:00:{self.dpid & 0xff:02x}:{number:02x}"
        namespace = self.ovs.lab.namespace(f"host-{port}")
        veth(self.ovs.namespace, port, namespace, "eth0")
        namespace.ip(f"link set dev eth0 address {mac}", f"addr add {address} dev eth0",
                     *([f"route add default via {gateway}"] if gateway else []))
        self._plug(self.ovs.namespace, number)
        return Host(namespace, address.partition("/")[0], mac)

    def add_cable(self, number: int, other: "Bridge", other_number: int) -> None:
        """Userspace datapath: joins a port to one of another bridge, by a veth pair."""
        namespace = self.ovs.namespace
        if namespace is None:
            raise ValueError("a cable needs an Open vSwitch in a namespace")
        veth(namespace, self.port_name(number), namespace, other.port_name(other_number))
        self._plug(namespace, number)
        other._plug(namespace, other_number)

    def _plug(self, namespace: Namespace, number: int) -> None:
        port = self.port_name(number)
        # The kernel sees this port's frames too, and must not answer for its own addresses.
        namespace.ip(f"link set dev {port} arp off")
        self.ovs.vsctl("add-port", self.name, port,
                       "--", "set", "interface", port, f"ofport_request={number}")

    def receive(self, number: int, *packets: bytes | str) -> None:
        """Dummy datapath: makes frames, or packets in datapath flow syntax, arrive at a port."""
        self.ovs.appctl("netdev-dummy/receive", self.port_name(number),
                        *(p.hex() if isinstance(p, bytes) else p for p in packets))

    def feed(self, number: int) -> socket.socket:
        """Dummy datapath: a stream of frames into a port, each after its length in two bytes."""
        path = self.ovs.dir / f"{self.port_name(number)}.feed"
        self.ovs.vsctl("set", "interface", self.port_name(number), f"options:pstream=punix:{path}")
        stream = socket.socket(socket.AF_UNIX)
        stream.connect(str(path))
        return stream

    def sent(self, number: int) -> list[bytes]:
        """Dummy datapath: every frame that has left by a port."""
        capture = (self.ovs.dir / f"{self.port_name(number)}.pcap").read_bytes()
        frames = []
        at = 24  # pcap: a file header, then a 16-byte header before each frame
        while at + 16 <= len(capture):
            end = at + 16 + int.from_bytes(capture[at + 8:at + 12], sys.byteorder)
            if end <= len(capture):
                frames.append(capture[at + 16:end])
            at = end
        return frames
