"""Clients of a ToY agent: RESTCONF, the bus, and weftd's /weft/yang/ telemetry commands."""

import http.client
import json
import time
import urllib.parse
from dataclasses import dataclass
from typing import Any

import zmq

from .engine import Engine
from .errors import LabError
from .lab import Lab
from .network import Namespace
from .wait import TIMEOUT

_UPLOAD = 900  # DPDK takes requests of up to 1 KiB


class Refused(LabError):
    """The agent's answer to a request that it did not carry out."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class Rest:
    """One connection, without TLS. Paths are in the paper's form, or in RESTCONF's."""

    def __init__(self, lab: Lab, url: str, namespace: Namespace | None = None) -> None:
        address = urllib.parse.urlsplit(url)
        self._http = http.client.HTTPConnection(address.netloc, timeout=TIMEOUT)
        lab.defer(self._http.close)
        if namespace:
            with namespace.entered():
                self._http.connect()

    def send(self, method: str, path: str, body: bytes | None = None) -> bytes:
        self._http.request(method, path, body, {"Content-Type": "application/yang-data+json"})
        response = self._http.getresponse()
        data = response.read()
        if response.status >= 400:
            error = json.loads(data)["ietf-restconf:errors"]["error"][0]
            raise Refused(error["error-message"], response.status)
        return data

    def get(self, path: str) -> Any:
        return json.loads(self.send("GET", path))

    def put(self, path: str, value: object) -> None:
        self.send("PUT", path, json.dumps(value).encode())

    def patch(self, path: str, value: object) -> None:
        self.send("PATCH", path, json.dumps(value).encode())

    def delete(self, path: str) -> None:
        self.send("DELETE", path)


@dataclass(frozen=True)
class Notification:
    labels: list[str]  # of its topic
    event: str
    data: Any


class Bus:
    """A subscriber. Once it is made, the agent has its subscriptions."""

    def __init__(self, lab: Lab, endpoint: str, *topics: str) -> None:
        self._socket = zmq.Context.instance().socket(zmq.SUB)
        lab.defer(lambda: self._socket.close(0))
        self._socket.connect(endpoint)
        for topic in *topics, "announce/":
            self._socket.subscribe(topic)
        self.announcement = self._next(announcement=True, timeout=TIMEOUT)
        if not self.announcement:
            raise LabError(f"no ToY agent has announced itself on {endpoint}")

    def receive(self, timeout: float = TIMEOUT) -> Notification | None:
        return self._next(announcement=False, timeout=timeout)

    def _next(self, announcement: bool, timeout: float) -> Notification | None:
        deadline = time.monotonic() + timeout
        while self._socket.poll(max(0, round((deadline - time.monotonic()) * 1000))):
            topic, text = self._socket.recv_multipart()
            if topic.startswith(b"announce/") == announcement:
                message = json.loads(text)
                labels = topic.decode().strip("/").split("/")
                return Notification([urllib.parse.unquote(label) for label in labels],
                                    message["event"], message["data"])
        return None


class Yang:
    """As Rest, through an engine's telemetry socket."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def _ask(self, command: str, argument: object) -> Any:
        reply = self._engine.query(f"/weft/yang/{command},{argument}")
        if reply is None or str(reply).startswith("error: "):
            raise Refused(str(reply).removeprefix("error: "))
        return reply

    def _body(self, value: object) -> str:
        text = json.dumps(value, separators=(",", ":"))
        if len(text) <= _UPLOAD // 2:
            return text
        ticket = "new"
        for at in range(0, len(text), _UPLOAD):
            ticket = self._ask("upload", f"{ticket} {text[at:at + _UPLOAD]}")["ticket"]
        return f"@{ticket}"

    def get(self, path: str) -> Any:
        page = self._ask("get", path)
        pieces = page["json"]
        while "next" in page:
            page = self._ask("next", page["next"])
            pieces += page["json"]
        return json.loads("".join(pieces))

    def put(self, path: str, value: object) -> None:
        self._ask("set", f"{path} {self._body(value)}")

    def patch(self, path: str, value: object) -> None:
        self._ask("merge", f"{path} {self._body(value)}")

    def delete(self, path: str) -> None:
        self._ask("delete", path)
