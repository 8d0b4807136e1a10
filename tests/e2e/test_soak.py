"""Churn of switches, modules and compositions must leave nothing behind.

WEFT_SOAK_SECONDS=1200 makes it the long run. With -s it prints what it has measured.
"""

import itertools
import os
import time

from kit import call, composition, module
from kit.load import Traffic, more_answers, resident_mib
from weftlab import built, eal_options, veth, wait_for

SECONDS = float(os.environ.get("WEFT_SOAK_SECONDS", 0))
LEAST_ROUNDS = 12
L2 = module("l2", loader="native:learning-switch")
COMPOSITIONS = [
    composition([L2, module("guard", onFailure="skip")], call("guard"), call("l2")),
    composition([L2, module("guard", onFailure="skip"), module("count", loader="native:monitor"),
                 module("wall", loader="native:firewall")]),
    composition([L2]),
]


def test_nothing_grows(lab, rig):
    near, far = lab.namespace("engine"), lab.namespace("switches")
    veth(near, "dpdk0", far, "control")
    far.ip("addr add 192.0.2.2/24 dev control")
    engine = rig.run(COMPOSITIONS[0], namespace=near, eal=eal_options("net_af_packet0,iface=dpdk0"),
                     listen=["dpdk:0:192.0.2.1/24:6653", "tcp:127.0.0.1:6653"],
                     config={"netide": {"listen": "tcp:127.0.0.1:0"},
                             "modules": {"l2": {"capacity": 1024}}})
    ways = [("tcp:192.0.2.1:6653", far), ("tcp:127.0.0.1:6653", near)]
    readings, began = [], time.monotonic()

    def is_at_rest():
        info = engine.query("/weft/info")
        return (info["switches"], info["buffers_in_use"], info["mbufs_in_use"]) == (0, 0, 0)

    def churn(number):
        guard = lab.start("weft-module", [built("app/weft-module"), "--engine", engine.netide,
                                          "--id", "guard", "firewall"], namespace=near,
                          env={"RUNTIME_DIRECTORY": str(engine.dir / "module")})
        uri, namespace = ways[number % 2]
        traffic = Traffic(lab, uri, 1 + 20 * number, "--switches 20 --rate 5000 --expect any",
                          namespace=namespace)
        assert rig.load(COMPOSITIONS[number % 3]) == "ok"
        if "guard" in COMPOSITIONS[number % 3]:
            engine.wait_for_module("guard")
        more_answers(engine, 200)
        engine.query("/weft/trace/start,5")
        engine.query("/weft/yang/get,/weft")
        guard.kill()
        if number % 4:
            counts = traffic.end()["counts"]
            assert counts["wrong"] == counts["duplicate"] == counts["lost"] == 0
        else:
            traffic.generator.process.kill()
        wait_for(is_at_rest, "the switches to have gone, and their buffers")

    (engine.dir / "module").mkdir()
    for number in itertools.count():
        churn(number)
        if number % 6 == 5:
            readings.append((round(resident_mib(engine.process), 1),
                             len(os.listdir(f"/proc/{engine.process.pid}/fd"))))
            if number >= 2 * LEAST_ROUNDS - 1 and time.monotonic() - began >= SECONDS:
                break
    middle, end = readings[len(readings) // 2 - 1], readings[-1]
    print(f"{number + 1} rounds, {rig.counter('packet_ins')} packets; MiB and descriptors: "
          f"{readings[0]} at first, {middle} half-way, {end} at the end")
    assert end[0] <= middle[0] + 2 and end[1] <= middle[1]
