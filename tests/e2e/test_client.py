"""The client library: one module's source, native and remote."""

import json
import signal
import socket

import pytest
import test_builtin_modules as builtin
from kit import (CONTROLLER, FLOOD, Message, PortStatus, Rule, call, composition, module, output,
                 tcp)
from kit.wire import WireRig
from weftlab import Engine, OpenVSwitch, built, run, wait_for
from weftlab.bench.generator import Generator, flaws
from weftlab.demo.traffic import transfer

TCP_LINK = {"netide": {"listen": "tcp:127.0.0.1:0"}}
SHARED_OBJECT = "config/example-module.so"


@pytest.fixture
def rig(lab):
    made = WireRig(lab)
    made.workers = 2
    yield made
    made.finish()


def start_module(lab, engine, *arguments, namespace=None):
    return lab.start("weft-module", [built("app/weft-module"), "--engine", engine, *arguments],
                     env={"RUNTIME_DIRECTORY": str(lab.folder("module"))}, namespace=namespace)


def start_example(rig, *switches):
    client = rig.lab.start("example-client", [built("config/example-client"), rig.uri])
    for switch in switches:
        rig.engine.wait_for_switch(switch.dpid, "patch")
        switch.received()
    return client


def assert_patched(switch):
    packet = switch.packet_in(tcp())
    assert switch.received()[-2:] == [Rule({"in_port": 1}, [output(2)], priority=100),
                                      packet.out(output(2))]


@pytest.mark.parametrize("way", ["native", "linked", "loaded"])
def test_the_example_does_the_same_to_open_vswitch_wherever_it_runs(real, way):
    loader = {"native": f"native:{built(SHARED_OBJECT)}",
              "linked": f"exec:{built('config/example-client')}",
              "loaded": f"exec:{built('app/weft-module')} {built(SHARED_OBJECT)}"}[way]
    real.versions = ["1.0", "1.3", "1.5"]
    real.run(composition([module("wall", loader="native:firewall", decidesOn="tcp_dst"),
                          module("cable", loader=loader)], call("wall"), call("cable")),
             config=TCP_LINK | {"modules": {"wall": {"rules": [
                 {"match": {"tcp_dst": 22}, "action": "drop"}]}}})
    for switch in [real.dial(version, n) for n, version in enumerate(real.versions, 1)]:
        real.engine.wait_for_switch(switch.dpid, "wall", "cable")
        wait_for(lambda: switch.fate(tcp(80)) == [CONTROLLER], "a way to the controller")
        switch.inject(tcp(22))
        switch.inject(tcp(81), 3)
        switch.carry(tcp(80), 1, 2)
        switch.carry(tcp(82), 2, 1)
        wait_for(lambda: [switch.fate(tcp(80)), switch.fate(tcp(82), 2), switch.fate(tcp(22))] ==
                 [[2], [1], []], "the rules")
        assert switch.exits(tcp(22)) == switch.exits(tcp(81)) == []
        assert switch.fate(tcp(83)) == [CONTROLLER]
    assert real.counter("switch_errors") == 0


def test_the_built_in_nat_and_router_carry_real_traffic_from_processes_of_their_own(lab):
    namespace = lab.namespace("switch")
    routing = builtin.example("router")
    modules = {"nat": ("ipv4_src,ipv4_dst", builtin.example("nat")),
               "router": ("eth_dst,vlan_vid,arp_tpa", routing),
               "learning-switch": ("", {"routers": [each["mac"]
                                                    for each in routing["interfaces"]]})}
    engine = Engine(lab, namespace=namespace, backends="none",
                    config=TCP_LINK | {"transactions": {"deadline_ms": 30000}},
                    composition=composition([module(name, decidesOn=fields)
                                             for name, (fields, _) in modules.items()],
                                            *map(call, modules)))
    for name, (_, settings) in modules.items():
        start_module(lab, engine.netide, "--settings", lab.write(name, json.dumps(settings)), name,
                     namespace=namespace)
    bridge = OpenVSwitch(lab, namespace).add_bridge()
    inside = bridge.add_host(1, "10.0.0.2/24", mac="02:00:00:00:0a:02", gateway="10.0.0.1")
    outside = bridge.add_host(4, "203.0.113.253/24")
    bridge.connect(engine.address)
    engine.wait_for_switch(1, *modules)
    bridge.wait_for_rule("CONTROLLER:65535")
    done = transfer(inside, outside, 80)
    assert done.intact and done.seen_as[0] == "203.0.113.1"


def test_batches_from_many_switches_are_all_answered_rightly_and_counted(rig, version):
    rig.run(composition("learning-switch"))
    client = start_module(rig.lab, rig.uri, "learning-switch")
    summary = Generator(rig.lab, rig.engine.listeners[0],
                        f"--version {version} --switches 20 --count 40000 --timeout 30").finish()
    assert flaws(summary) == [] and summary["counts"]["correct"] == 40000
    wait_for(lambda: not rig.engine.dpids(), "the switches to go")

    def hosts_are_forgotten():
        client.signal(signal.SIGUSR1)
        return "weft-module: hosts 0\n" in client.output()

    wait_for(hosts_are_forgotten, "the module to hear of that")
    assert "weft-module: forwarded 40000\n" in client.output()
    assert client.stop() == 0


def test_silence_long_packets_and_other_events_are_fenced_in_order(rig):
    rig.run(composition("patch"))
    switch = rig.switch()
    start_example(rig, switch)
    packets = [switch.new_packet(tcp() + bytes(60000 * (n % 7 == 0)), in_port=1 + n % 3)
               for n in range(200)]
    switch.send(*packets[:100], PortStatus(1), Message("EXPERIMENTER", bytes(8)), *packets[100:])
    assert [each for each in switch.received() if each.type == "PACKET_OUT"] == [
        packet.out(output(3 - packet.in_port)) for packet in packets if packet.in_port != 3]
    assert rig.drops() == {}


def test_a_client_waits_for_an_engine_and_serves_the_next_one(rig):
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        rig.uri = "tcp:%s:%d" % reserved.getsockname()
    client = start_example(rig)
    client.wait_for_line("cannot reach the engine at .*: Connection refused")
    for _ in range(2):
        rig.run(composition("patch"), config={"netide": {"listen": rig.uri}})
        switch = rig.switch()
        rig.engine.wait_for_switch(1, "patch")
        assert_patched(switch)
        assert rig.engine.stop() == 0
    assert client.stop() == 0


def test_a_client_that_was_frozen_is_dead_and_then_sets_its_switches_up_again(rig):
    rig.run(composition("patch"), config={"backends": {"timeout_ms": 1500}})
    switch = rig.switch()
    client = start_example(rig, switch)
    client.signal(signal.SIGSTOP)
    rig.engine.wait_for_module("patch", "down")
    client.signal(signal.SIGCONT)
    assert switch.receive() == Rule({}, [output(CONTROLLER)], priority=0)
    assert_patched(switch)


def test_a_switch_past_the_limit_counts_as_a_failure_and_a_place_is_used_again(rig):
    rig.run(composition([module("l2", onFailure="drop")]))
    start_module(rig.lab, rig.uri, "--id", "l2", "--switches", "1", "learning-switch")
    first = rig.switch("1.0", 1)
    rig.engine.wait_for_switch(1, "l2")
    second = rig.switch("1.0", 2)
    rig.engine.process.wait_for_line("module l2 has failed to set up")
    packet = second.packet_in(tcp(), buffered=True)
    assert second.received() == [packet.out()]
    first.close()
    wait_for(lambda: rig.engine.dpids() == {2}, "the first switch to go")
    third = rig.switch("1.0", 3)
    rig.engine.wait_for_switch(3, "l2")
    packet = third.packet_in(tcp())
    assert third.received() == [packet.out(output(FLOOD))]


def test_rules_sent_ahead_all_arrive(rig):
    rig.run(composition("rules"))
    generator = Generator(rig.lab, rig.engine.listeners[0],
                          "--version 1.0 --hosts 1000 --silent --duration 0")
    generator.process.wait_for_line("switches are ready")
    pushed = json.loads(run([built("tests/bench/push-rules"), rig.uri, "0.05"]).stdout)
    generator.process.signal(signal.SIGINT)
    summary = generator.finish()
    assert (pushed["errors"], flaws(summary), summary["counts"]["unchecked_rules"]) == (0, [], 0)
    assert summary["counts"]["flow_mods"] == pushed["count"] > 0


def test_a_module_that_the_engine_rules_out_ends_and_a_wrong_port_is_named(rig):
    rig.run(composition("patch"), config={"netide": {"modules": ["other"]}})
    client = start_example(rig)
    assert client.wait() == 1 and "add it to netide.modules" in client.output()
    rig.uri = rig.engine.listeners[0]
    start_example(rig).wait_for_line("it does not speak NetIDE")


@pytest.mark.parametrize("arguments, status, complaint", [
    ("monitor", 1, "no engine is given"),
    ("--engine tcp://127.0.0.1:1 monitor", 1, "tcp:HOST:PORT"),
    ("--engine tcp:[::1]:0 monitor", 1, "'0'"), ("monitr", 2, "monitor"), ("", 2, "one module"),
    ("--switches 0 nat", 2, "--switches"), ("--engine", 2, "needs a value")])
def test_a_bad_command_line_is_named(lab, arguments, status, complaint):
    done = run([built("app/weft-module"), *arguments.split()], check=False,
               env={"RUNTIME_DIRECTORY": str(lab.dir)})
    assert done.returncode == status and complaint in done.stderr
