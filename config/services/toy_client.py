"""What the example services need of a ToY agent: RESTCONF in the paper's form, and the bus."""

import json
import urllib.request
from collections.abc import Iterator
from typing import Any

import zmq


class Rest:
    def __init__(self, url: str) -> None:
        self._root = url.removesuffix("/restconf")
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(self, path: str) -> Any:
        with self._opener.open(self._root + path, timeout=30) as reply:
            return json.load(reply)

    def send(self, method: str, path: str, value: object) -> None:
        request = urllib.request.Request(self._root + path, json.dumps(value).encode(),
                                         {"Content-Type": "application/json"}, method=method)
        self._opener.open(request, timeout=30).close()


class Bus:
    """Waits for the agent's announcement, which says where its RESTCONF is."""

    def __init__(self, endpoint: str, topic: str) -> None:
        self._topic = topic.encode()
        self._socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.connect(endpoint)
        self._socket.subscribe(topic)
        self._socket.subscribe("announce/")
        _, announcement = next(self._messages(b"announce/"))
        self.rest = Rest(announcement["data"]["rest"])

    def _messages(self, prefix: bytes) -> Iterator[tuple[str, Any]]:
        while True:
            topic, text = self._socket.recv_multipart()
            if topic.startswith(prefix):
                yield topic.removeprefix(prefix).decode(), json.loads(text)

    def __iter__(self) -> Iterator[tuple[list[str], Any]]:
        """For each message, its topic's labels below the subscription, and its data."""
        for topic, message in self._messages(self._topic):
            yield topic.strip("/").split("/"), message["data"]
