"""A private etcd, and engines that form a cluster on it."""

import http.client
import json
import ssl
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .engine import Engine
from .lab import Lab
from .network import Namespace
from .ovs import Bridge
from .paths import built, tool
from .process import Process, run
from .wait import wait_for

FIRST_PORT = 2379


class Etcd:
    """`size` servers, which are ready when this returns.

    They answer at every address of `namespace`, so a firewall can tell clients apart by the
    loopback address that each is given. `tls` has the paths of their "certificate", "key" and "ca",
    and has them ask each client for its certificate.
    """

    def __init__(self, lab: Lab, namespace: Namespace, size: int = 1,
                 tls: Mapping[str, str] | None = None, port: int = FIRST_PORT) -> None:
        self.lab = lab
        self.namespace = namespace
        self.ports = [port + 2 * index for index in range(size)]
        self.servers: dict[int, Process] = {}
        self._tls = tls
        self._dir = lab.folder("etcd")
        self.start(*range(size))

    def endpoints(self, host: str = "127.0.0.1") -> list[str]:
        return [f"{'https' if self._tls else 'http'}://{host}:{port}" for port in self.ports]

    def start(self, *indexes: int) -> None:
        """Starts servers, with the data that they had."""
        peers = [f"http://127.0.0.1:{port + 1}" for port in self.ports]
        # A lone server loses no election, so it need not be patient.
        election_ms = 100 if len(peers) == 1 else 600
        for index in indexes:
            argv: list[str | Path] = [
                tool("etcd"), f"--name=e{index}", f"--data-dir={self._dir}/{index}",
                f"--listen-client-urls={self.endpoints('0.0.0.0')[index]}",
                f"--advertise-client-urls={self.endpoints()[index]}",
                f"--listen-peer-urls={peers[index]}",
                f"--initial-advertise-peer-urls={peers[index]}",
                "--initial-cluster=" + ",".join(f"e{n}={url}" for n, url in enumerate(peers)),
                f"--election-timeout={election_ms}", f"--heartbeat-interval={election_ms // 5}",
                "--unsafe-no-fsync", "--logger=zap", "--log-level=error"]
            if self._tls:
                argv += [f"--cert-file={self._tls['certificate']}",
                         f"--key-file={self._tls['key']}", f"--trusted-ca-file={self._tls['ca']}",
                         "--client-cert-auth"]
            self.servers[index] = self.lab.start("etcd", argv, namespace=self.namespace)
        wait_for(lambda: all(map(self._answers, indexes)), "etcd to answer")

    def _answers(self, index: int) -> bool:
        self.servers[index].check_running()
        link = http.client.HTTPConnection("127.0.0.1", self.ports[index], timeout=1)
        if self._tls:
            context = ssl.create_default_context(cafile=self._tls["ca"])
            context.load_cert_chain(self._tls["certificate"], self._tls["key"])
            link = http.client.HTTPSConnection("127.0.0.1", self.ports[index], timeout=1,
                                               context=context)
        try:
            with self.namespace.entered():
                link.request("POST", "/v3/kv/range", '{"key": "AA=="}')
                return link.getresponse().status == http.client.OK
        except (OSError, http.client.HTTPException):
            return False
        finally:
            link.close()

    def ctl(self, *args: str, index: int = 0) -> str:
        """Runs etcdctl against one server."""
        files = [f"--cert={self._tls['certificate']}", f"--key={self._tls['key']}",
                 f"--cacert={self._tls['ca']}"] if self._tls else []
        return self.namespace.run([tool("etcdctl"), f"--endpoints={self.endpoints()[index]}",
                                   *files, *args]).stdout

    def keys(self, prefix: str) -> dict[str, Any]:
        """The values, which must be JSON on one line, by what follows `prefix` in their keys."""
        lines = self.ctl("get", "--prefix", prefix).splitlines()
        return {key.removeprefix(prefix): json.loads(value)
                for key, value in zip(lines[::2], lines[1::2])}

    def status(self, index: int = 0) -> dict[str, Any]:
        (endpoint,) = json.loads(self.ctl("endpoint", "status", "-w", "json", index=index))
        return dict(endpoint["Status"])

    def leader(self) -> int:
        def leads(status: Mapping[str, Any]) -> bool:
            return bool(status.get("leader") == status["header"]["member_id"])

        return wait_for(lambda: [index for index in self.servers if leads(self.status(index))],
                        "etcd to have a leader")[0]


def weftctl(engine: Engine, *args: str) -> str:
    """What weftctl prints for a command that succeeds."""
    return run([built("app/weftctl"), *args], env={"RUNTIME_DIRECTORY": str(engine.dir)}).stdout


def attach(bridge: Bridge, engines: Sequence[Engine], port: int) -> None:
    """Has a switch connect to each engine, and listen on `port` for those that dial it."""
    targets = [f"ptcp:{port}", *("tcp:{}:{}".format(*engine.address) for engine in engines)]
    args = [arg for index, target in enumerate(targets)
            for arg in ("--", f"--id=@{index}", "create", "controller", f'target="{target}"',
                        "max_backoff=1000", "inactivity_probe=60000")]
    bridge.ovs.vsctl(*args, "--", "set", "bridge", bridge.name,
                     "controller=" + ",".join(f"@{index}" for index in range(len(targets))))


def placement(engine: Engine) -> dict[int, str]:
    """The member that has each switch, as far as `engine` knows. Those that move are left out."""
    places: dict[str, Any] = {"next": "0"}
    while "next" in places:
        places.update(engine.query(f"/weft/cluster/placement,{places.pop('next')}"))
    return {int(dpid, 16): place["member"] for dpid, place in places.items()
            if place["member"] and not place["moving_to"]}
