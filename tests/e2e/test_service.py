"""weftd as a service: metrics, health, systemd's notices, and starts that fail."""

import json
import re
import shutil
import socket
import urllib.error
import urllib.request

import pytest
from kit import composition, module, tcp
from weftlab import SOURCE_DIR, Engine, LabError, built, run, tool
from weftlab.etcd import weftctl
from weftlab.wait import TIMEOUT

SWITCH = SOURCE_DIR / "config/learning-switch.xml"
REST = {"toy": {"rest": "127.0.0.1:0"}}


def fetch(engine, path, **headers):
    url = engine.query("/weft/info")["rest"].removesuffix("/restconf") + path
    try:
        reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            urllib.request.Request(url, headers=headers), timeout=TIMEOUT)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, reply.read().decode()


def test_metrics_pass_promtool_and_have_the_counters(rig):
    engine = rig.run(composition([module("l2", loader="native:learning-switch"),
                                  module("a&quot;b\\c")]), config=REST)
    switch = rig.switch()
    for _ in range(3):
        switch.packet_in(tcp())
    switch.received()
    status, text = fetch(engine, "/metrics")
    checked = run([tool("promtool"), "check", "metrics"], stdin=text, check=False)
    assert (status, checked.returncode, checked.stderr) == (200, 0, "")
    values = dict(line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
    assert {name: values[name] for name in EXPECTED} == EXPECTED
    assert float(values['weft_answer_seconds_sum{worker="0"}']) > 0


EXPECTED = {'weft_packet_ins_total{worker="0"}': "3", "weft_switches": "1", "weft_healthy": "0",
            'weft_module_up{module="a\\"b\\\\c"}': "0", 'weft_module_up{module="l2"}': "1",
            'weft_drops_total{worker="0",reason="module_down"}': "3",
            'weft_answer_seconds_count{worker="0"}': "3",
            'weft_module_value{module="l2",name="flooded"}': "3"}


def test_health_follows_the_modules(rig):
    engine = rig.run(composition("a"), config=REST)
    assert fetch(engine, "/health")[0] == 200
    switch = rig.switch()
    status, text = fetch(engine, "/health")
    assert (status, json.loads(text)) == (503, {"healthy": False, "problems": ["module a is down"]})
    with pytest.raises(LabError, match="module a is down"):
        weftctl(engine, "health")
    rig.attach("a", switch)
    assert fetch(engine, "/health")[0] == 200 and "yes" in weftctl(engine, "health")


def test_both_routes_have_restconfs_guards(lab, rig):
    token = "0123456789abcdef0123"
    engine = rig.run(config={"toy": {**REST["toy"], "token_file": str(lab.write("token", token))}})
    for path in "/metrics", "/health":
        assert fetch(engine, path)[0] == 401
        assert fetch(engine, path, Authorization=f"Bearer {token}")[0] == 200


def test_systemd_hears_of_readiness_life_and_the_end(lab):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(lab.folder("systemd") / "notify"))
        systemd.settimeout(TIMEOUT)
        engine = Engine(lab, composition=SWITCH, env={"NOTIFY_SOCKET": systemd.getsockname()})
        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
        assert engine.stop() == 0
        assert next(news for news in iter(lambda: systemd.recv(99), b"")
                    if news != b"WATCHDOG=1") == b"STOPPING=1"


def as_nobody(lab, *arguments):
    """The checkout may be out of its reach, so the program is copied."""
    folder = lab.folder("nobody")
    for each in built("app/weftd"), SWITCH:
        shutil.copy(each, folder)
    folder.chmod(0o777)
    folder.parent.chmod(0o755)
    return lab.start("weftd", [tool("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups",
                               "--pdeathsig=KILL", folder / "weftd", *arguments, "--composition",
                               folder / SWITCH.name], namespace=lab.namespace("user"),
                     env={"RUNTIME_DIRECTORY": str(folder)})


def test_kernel_sockets_need_no_root(lab):
    engine = as_nobody(lab)
    engine.wait_for_line("weftd: ready")
    assert engine.stop() == 0


SMALL = "--no-huge -m 512 --no-shconf --no-pci --lcores 0@0,1@0"


@pytest.mark.parametrize("arguments, advice", [
    ("--listen tcp:127.0.0.1:653", "CAP_NET_BIND_SERVICE"),
    ("--listen tcp:127.0.0.1:6653 --listen tcp:127.0.0.1:6653", "in use.*another"),
    ("--listen tcp:192.0.2.1:6653", "no interface of this machine"),
    ("--backends tcp://127.0.0.1:6653", "in use.*--backends"),
    ("--rest 127.0.0.1:6653", "in use.*another"),
    ("--no-pci --huge-dir /nonexistent --lcores 0@0,1@0 --", "dpdk-hugepages.py.*--no-huge"),
    (f"{SMALL} -- --listen dpdk:0:192.0.2.1/24:6653", "dpdk-devbind.py"),
    (f"{SMALL} --vdev net_af_packet0,iface=lo -- --listen dpdk:0:192.0.2.1/24:6653", "CAP_NET_RAW"),
])
def test_a_start_that_fails_says_what_to_do(lab, arguments, advice):
    engine = as_nobody(lab, *arguments.split())
    assert engine.wait() == 1
    assert re.search(f"weftd: error: .*{advice}", engine.output()), engine.output()
