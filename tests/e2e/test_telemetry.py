"""The /weft/ commands, asked through DPDK's own dpdk-telemetry.py."""

import json
import sys

from kit import Error, Message, Rule, composition, module, output, tcp
from weftlab import SOURCE_DIR, run, tool, wait_for

XML = composition([module("app"), module("the-monitor", loader="native:monitor", decidesOn="")])


def ask(engine, *commands):
    done = run([sys.executable, tool("dpdk-telemetry.py")], stdin="\n".join(commands) + "\n",
               env={"RUNTIME_DIRECTORY": str(engine.dir)})
    replies = [json.loads(line) for line in done.stdout.splitlines()]
    return [reply[command.partition(",")[0]]
            for command, reply in zip(commands, replies, strict=True)]


def test_the_engine_its_switches_modules_and_backends_are_described(rig):
    switch, (app,) = rig.start("1.0", "app", XML)
    switch.packet_in(tcp())
    app.event()
    info, switches, one, modules, monitor, backends = ask(
        rig.engine, "/weft/info", "/weft/switches", "/weft/switch,00:00:00:00:00:00:00:01",
        "/weft/modules", "/weft/module,the-monitor", "/weft/backends")
    assert info.items() >= {"workers": 1, "switches": 1, "listeners": rig.engine.listeners,
                            "composition": str(rig.engine.dir / "composition.xml")}.items()
    assert switches == {"total": 1, "dpids": ["0x0000000000000001"]}
    assert one.items() >= {"version": "1.0", "peer": "%s:%d" % switch.socket.getsockname(),
                           "packet_ins": 1, "open_transactions": 1,
                           "ready_modules": ["app", "the-monitor"]}.items()
    assert modules["app"].pop("call_ns") > 0
    assert modules["app"] == {"timed_calls": 1, "id": "app", "link": "zmq", "state": "up",
                              "events": 2, "commands": 0, "failures": 0, "errors": 0}
    assert monitor.items() >= modules["the_monitor"].items() >= {"link": "native"}.items()
    assert (monitor["loader"], monitor["counters"]["tcp_packets"]) == ("native:monitor", 1)
    assert backends[app.backend.name].items() >= {
        "id": app.backend.id, "state": "up", "versions": ["1.0"], "modules": ["app"]}.items()


def test_counters_drops_and_cycles_tell_what_happened(rig):
    switch, (a,) = rig.start("1.3", "a")
    before = rig.engine.query("/weft/counters")
    for _ in range(3):
        packet = switch.packet_in(tcp())
        a.event().answer(Rule({"in_port": 1}, [output(2)]), packet.out(output(2)))
    a.send(switch, Message("BARRIER_REQUEST"))
    a.event()
    switch.send(Error(3, 0, xid=switch.received()[0].xid), Message("PACKET_IN"))
    switch.received()
    counters, drops, cycles = ask(rig.engine, "/weft/counters", "/weft/drops", "/weft/cycles")
    expected = {"packet_ins": 3, "transactions": 3, "flow_mods": 3, "packet_outs": 3,
                "requests": 1, "replies": 1, "switch_errors": 1, "conflicts": 0}
    assert {name: counters[name] - before[name] for name in expected} == expected
    assert {name for name, count in drops.items() if count} == {"bad_message"}
    assert all(cycles[stage] for stage in ("idle", "receive", "parse", "control", "transmit"))
    assert cycles["modules"] == 0


def test_the_workers_counters_add_up_to_the_total(rig):
    rig.run(XML, config={"workers": 2})
    for dpid in range(1, 25):
        switch = rig.switch("1.3", dpid)
        switch.packet_in(tcp())
        switch.so_far()
    total, first, second, monitor = ask(rig.engine, "/weft/counters", "/weft/counters,0",
                                        "/weft/counters,1", "/weft/module,the-monitor")
    assert 0 < first["packet_ins"] == 24 - second["packet_ins"] < total["packet_ins"] == 24
    assert monitor["counters"]["packets"] == 24


def test_a_bad_parameter_gets_null(rig):
    rig.run(XML)
    commands = ["/weft/switch", "/weft/switch,1", "/weft/switch,x", "/weft/switches,x",
                "/weft/module", "/weft/module,x", "/weft/counters,1", "/weft/cycles,-1"]
    assert ask(rig.engine, *commands) == [None] * len(commands)


def test_many_switches_are_listed_in_pages(rig):
    rig.run(config={"limits": {"switches": 600}})
    for dpid in range(1, 511):
        rig.dial("1.3", dpid)
    wait_for(lambda: rig.engine.query("/weft/info")["switches"] == 510, "all the switches")
    (first,) = ask(rig.engine, "/weft/switches")
    (second,) = ask(rig.engine, f"/weft/switches,{first['next']}")
    assert [int(dpid, 16) for dpid in first["dpids"] + second["dpids"]] == list(range(1, 511))
    assert first["total"] == 510 and "next" not in second


def test_the_manual_names_every_command_and_counter(rig):
    rig.run()
    commands, *counters = ask(rig.engine, "/", "/weft/counters", "/weft/drops", "/weft/cycles")
    names = [command for command in commands if command.startswith("/weft/")]
    assert "/weft/info" in names
    names += [name for each in counters for name in each if not name.startswith("socket_")]
    manual = (SOURCE_DIR / "doc/telemetry.md").read_text().replace("[,", "`").replace(",", "`")
    assert [name for name in names if f"`{name}`" not in manual] == []
