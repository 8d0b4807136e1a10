"""The ToY agent's reflector for Python, in this process and driven from the test's own loop."""

import collections
import copy
import dataclasses
import enum
import http.client
import ipaddress
import json
import select
import sys
import types
import urllib.parse

import pytest
from weftlab import SOURCE_DIR

sys.path.insert(0, str(SOURCE_DIR / "drivers/controller/os-ken"))
from weft_osken.toy_agent import Agent, ToyError  # noqa: E402

LIMIT = 5


class Mode(enum.Enum):
    FAIL_OPEN = 1
    FAIL_CLOSED = 2


@dataclasses.dataclass
class Rule:
    number: int
    source: str


@dataclasses.dataclass
class App:
    mode: Mode = Mode.FAIL_OPEN
    gateway: ipaddress.IPv4Address = ipaddress.IPv4Address("10.0.0.1")
    rules: list = dataclasses.field(default_factory=lambda: [Rule(1, "a"), Rule(2, "b")])
    flows: dict = dataclasses.field(default_factory=lambda: {(0x0A000001, 80): 0.5})
    ports: set = dataclasses.field(default_factory=lambda: {22})
    seen: dict = dataclasses.field(default_factory=lambda: collections.defaultdict(int, up=3))
    frozen: tuple = (1,)


MODEL = """
    leaf limit { type int32; }
    leaf mode { type enumeration { enum fail-open; enum fail-closed; } }
    leaf gateway { type string; }
    list rule { key id; ordered-by user; leaf id { type uint8; } leaf source { type string; } }
    list flow {
        key "ip port";
        leaf ip { type string; } leaf port { type uint16; }
        leaf rate { type decimal64 { fraction-digits 2; } }
    }
    leaf-list port { type uint16; }
    leaf up { type uint32; config false; }
    leaf second { type string; config false; }
    leaf-list frozen { type uint8; }
"""
TABLE = """
    /m/limit /LIMIT; /m/mode /mode; /m/gateway /gateway
    /m/rule[] /rules[number] value=Rule; /m/rule[]/source /rules[]/source
    /m/flow[] /flows[{key}]; /m/flow[]/rate /flows[]/{value}
    /m/flow[]/ip /flows[]/{key}/0 as=int; /m/flow[]/port /flows[]/{key}/1
    /m/port /ports; /m/up /seen/up; /m/second /rules/2/source; /m/frozen /frozen
"""
CHANGES = {"limit": -6, "mode": "fail-closed", "gateway": "10.0.0.2",
           "rule": [{"id": 2, "source": "b"}, {"id": 7, "source": "c"}],
           "flow": [{"ip": "10.0.0.2", "port": 443, "rate": "1.25"}], "port": [23]}


class Served:
    def __init__(self, lab):
        self.lab, self.agent = lab, Agent()
        lab.defer(self.agent.close)
        url = urllib.parse.urlsplit(self.agent.open_rest("127.0.0.1:0"))
        self.http = http.client.HTTPConnection(url.netloc)
        lab.defer(self.http.close)

    def attach(self, root, body=MODEL, table=TABLE, name="m"):
        model = f"module {name} {{ yang-version 1.1; namespace urn:{name}; prefix m; {body} }}"
        self.agent.attach(root, self.lab.write(f"{name}.yang", model),
                          self.lab.write(f"{name}.map", table))

    def ask(self, method, path, body=None):
        self.http.request(method, path, None if body is None else json.dumps(body),
                          {"Content-Type": "application/json"})
        while self.http.sock not in (
                ready := select.select([self.agent, self.http.sock], [], [], 30)[0]):
            assert ready
            self.agent.poll()
        response = self.http.getresponse()
        return response.status, json.loads(response.read() or "null")


@pytest.fixture
def served(lab, monkeypatch):
    monkeypatch.setitem(globals(), "LIMIT", 5)
    return Served(lab)


def test_attributes_and_collections_are_read_and_written(served):
    app = App()
    rules, kept = app.rules, app.rules[1]
    served.attach(app)
    assert served.ask("GET", "/m") == (200, {
        "limit": 5, "mode": "fail-open", "gateway": "10.0.0.1",
        "rule": [{"id": 1, "source": "a"}, {"id": 2, "source": "b"}],
        "flow": [{"ip": "10.0.0.1", "port": 80, "rate": "0.5"}],
        "port": [22], "up": 3, "second": "b", "frozen": [1]})
    assert served.ask("PUT", "/m", {**CHANGES, "frozen": [1]}) == (204, None)
    assert app == App(Mode.FAIL_CLOSED, ipaddress.IPv4Address("10.0.0.2"),
                      [Rule(2, "b"), Rule(7, "c")], {(0x0A000002, 443): 1.25}, {23})
    assert LIMIT == -6 and app.rules is rules and rules[0] is kept
    app.seen.clear()
    assert served.ask("GET", "/m/up")[0] == 404 and not app.seen


@pytest.mark.parametrize("last, status, text", [
    ({"frozen": [2]}, 501, "a tuple cannot be changed"),
    ({"gateway": "nowhere"}, 400, "AddressValueError"),
])
def test_a_write_that_fails_changes_nothing(served, last, status, text):
    app = App()
    before = copy.deepcopy(app)
    served.attach(app)
    answer = served.ask("PUT", "/m", {**CHANGES, **last})
    assert answer[0] == status and text in str(answer[1])
    assert app == before and LIMIT == 5


def test_a_table_is_checked_against_the_live_objects(served):
    for old, new, error in [
        ("/mode /mode", "/mode /mood", "m.map:2: /m/mode: the app has no 'mood'"),
        ("/rules[]/source", "/rules[]/src", "m.map:3: /m/rule/source: the app has no 'src'"),
        (" as=int", "", "m.map:5: /m/flow/ip: the model's string cannot be held in this int"),
        ("/port /ports", "/port /mode", "collection cannot be held in this Mode"),
        ("value=Rule", "value=Rulez", "not a class"),
        ("/LIMIT", "/LIMIT order=host", "'order' has no meaning"),
    ]:
        with pytest.raises(ToyError) as caught:
            served.attach(App(), table=TABLE.replace(old, new))
        assert error in str(caught.value)


def test_one_agent_serves_several_roots(served):
    roots = {name: types.SimpleNamespace(x=1) for name in "ab"}
    for name, root in roots.items():
        served.attach(root, "leaf x { type uint8; }", f"/{name}/x /x", name)
    assert served.ask("PATCH", "/restconf/data", {"b:x": 2})[0] == 204
    assert served.ask("PATCH", "/restconf/data", {"a:x": 3, "b:x": 3})[0] == 400
    assert served.ask("PUT", "/restconf/data", {"a:x": 3})[0] == 405
    assert served.ask("GET", "/restconf/data?content=config") == (
        200, {"ietf-restconf:data": {"a:x": 1, "b:x": 2}})
