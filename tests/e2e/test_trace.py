"""weftctl's trace, explain, rules, top, graph and YANG commands, against a running engine."""

import json
import signal
import xml.etree.ElementTree as ElementTree

import pytest
from kit import PacketOut, Rule, call, composition, module, output, parallel, tcp
from kit.cap import cap
from weftlab import SOURCE_DIR, OpenVSwitch, built, run, tool, wait_for
from weftlab.bench.generator import Generator
from weftlab.etcd import weftctl

NATIVE = composition(
    [module("guard", loader="native:firewall", decidesOn="tcp_dst"),
     module("l2", loader="native:learning-switch")], call("guard"), call("l2"))
GUARD = {"modules": {"guard": {"rules": [{"match": {"tcp_dst": 22}, "action": "drop"}]}}}
A, B = "02:00:00:00:00:01", "02:00:00:00:00:02"


def attempt(engine, *args, **options):
    return run([built("app/weftctl"), *args], env={"RUNTIME_DIRECTORY": str(engine.dir)},
               check=False, **options)


def start(rig, *args):
    return rig.lab.start("weftctl", [built("app/weftctl"), *args],
                         env={"RUNTIME_DIRECTORY": str(rig.engine.dir)})


def trace(rig, *args, json_lines=True):
    process = start(rig, *["--json"] * json_lines, "trace", *args)
    process.wait_for_line("waiting for events")
    return process


def events_of(process):
    assert process.wait() == 0
    return [json.loads(line) for line in process.output().splitlines() if line.startswith("{")]


def steps(event, *kinds):
    return [(step["step"], step["module"], step["text"]) for step in event["steps"]
            if not kinds or step["step"] in kinds]


def segment(source, destination, port):
    return (f"eth(src={source},dst={destination}),eth_type(0x0800),ipv4(src=10.0.0.1,dst=10.0.0.2,"
            f"proto=6,tos=0,ttl=9,frag=no),tcp(src=5,dst={port})")


@pytest.fixture
def bridge(lab, rig):
    """Its host B has been learnt."""
    rig.run(NATIVE, config=GUARD)
    bridge = OpenVSwitch(lab).add_bridge(ports=2)
    bridge.connect(rig.engine.address)
    rig.engine.wait_for_switch(1, "guard", "l2")
    bridge.wait_for_rule("CONTROLLER:65535")
    bridge.receive(2, segment(B, A, 7))
    wait_for(lambda: bridge.sent(1), "a flood")
    yield bridge
    bridge.disconnect()


@pytest.mark.parametrize("policy, decision, sent", [
    ("priority", "the policy priority in line 4 overrules b", ["packet -> output:2"]),
    ("discard", "the policy discard in line 4 overrules a, b", []),
])
def test_a_trace_tells_of_a_conflict_and_its_decision(rig, version, policy, decision, sent):
    switch, (a, b) = rig.start(version, "a b", composition(
        "a b", parallel(call("a", priority=2), call("b", priority=1), mergePolicy=policy)))
    process = trace(rig, "tcp_dst=80")
    for port in 81, 80:
        switch.packet_in(tcp(port))
        a.event().forward(output(2))
        b.event().forward(output(3))
    (event,) = events_of(process)
    assert "tcp_dst=80" in event["fields"] and event["finished"]
    assert steps(event, "called", "said", "conflict", "decided") == [
        ("called", "a", ""), ("called", "b", ""),
        *steps(event, "said"),
        ("conflict", "", "a forwards the packet, and b forwards it otherwise"),
        ("decided", "", decision)]
    assert [(name, text.split(" -> ")[1]) for _, name, text in sorted(steps(event, "said"))] == [
        ("a", "output:2"), ("b", "output:3")]
    assert [text for _, _, text in steps(event, "sent")] == sent
    times = [step["at_ns"] for step in event["steps"]]
    assert times == sorted(times) and 0 < times[-1] <= event["took_ns"]


def test_steps_past_the_limit_are_counted_and_left_out(rig):
    switch, (a, b) = rig.start("1.3", "a b")
    cap(rig.engine.process)
    process = trace(rig, "tcp_dst=80")
    switch.packet_in(tcp(80))
    a.event().answer(*(PacketOut([output(2)], tcp(1000 + number)) for number in range(200)))
    b.event().fence()
    (event,) = events_of(process)
    assert len(event["steps"]) == 96 and event["steps_left_out"] > 200 - 96
    assert [message.type for message in switch.received()].count("PACKET_OUT") == 200


def test_a_trace_says_why_a_rule_was_narrowed(rig, bridge):
    process = trace(rig, "2", "dpid=1", "tcp", json_lines=False)
    bridge.receive(1, segment(A, B, 80), segment(A, B, 22))
    assert process.wait() == 0
    for text in ["silent    guard", "tcp_dst, since guard has given no rule, and decides on that",
                 "said      l2: add rule", "tcp_dst=80 -> output:2", "tcp_dst=22 -> drop"]:
        assert text in process.output()
    bridge.wait_for_rule("tp_dst=80", "output:2")


def test_a_lone_module_is_traced_and_its_answers_stay_right(lab, rig):
    rig.run((SOURCE_DIR / "config/learning-switch.xml").read_text())
    process = trace(rig, "300", "udp")
    assert Generator(lab, rig.engine.listeners[0], "--count 2000").finish()["passed"]
    events = events_of(process)
    assert len(events) == 300
    assert {tuple(kind for kind, _, _ in steps(event)) for event in events} == {
        ("called", "said", "done", "sent")}


def test_no_worker_stays_slow_after_a_trace_has_ended_or_its_terminal_has_gone(lab, rig):
    def transactions_for_traffic():
        before = rig.counter("transactions")
        assert Generator(lab, engine.listeners[0],
                         "--switches 4 --first-dpid 11 --count 2000").finish()["passed"]
        return rig.counter("transactions") - before

    engine = rig.run(composition([module("l2", loader="native:learning-switch")]),
                     config={"workers": 2})
    switch = rig.switch()
    engine.query("/weft/trace/start,1,dpid=1")
    switch.packet_in(tcp())
    switch.received()
    assert transactions_for_traffic() < 200
    process = trace(rig, "dpid=9")
    assert transactions_for_traffic() >= 2000
    process.signal(signal.SIGHUP)
    process.wait()
    assert transactions_for_traffic() < 200


def test_an_interrupted_trace_shows_what_is_still_open(rig):
    switch, (a,) = rig.start("1.3", "a")
    process = trace(rig, "5")
    switch.packet_in(tcp())
    event = a.event()
    process.stop()
    assert [(each["finished"], steps(each)) for each in events_of(process)] == [
        (False, [("called", "a", "")])]
    event.answer(Rule({"in_port": 1}, [output(2)]))
    assert switch.received() == [Rule({"in_port": 1}, [output(2)])]


def test_explain_agrees_with_open_vswitch_and_rules_have_owners(rig, bridge):
    bridge.receive(1, segment(A, B, 80), segment(A, B, 22))
    bridge.wait_for_rule("tp_dst=22", "drop")
    for port, owner, action in (80, "l2", "output:2"), (22, "guard", "drop"), (81, None, None):
        packet = f"in_port=1,dl_src={A},dl_dst={B},tcp,tcp_dst={port}"
        answer = json.loads(weftctl(rig.engine, "--json", "explain", "1", packet))
        assert f"priority {answer['switch_rule']['priority']}," in bridge.trace(packet)
        acting = [(hit["module"], hit["actions"]) for hit in answer["hits"]
                  if "controller" not in hit["actions"].lower()]
        assert acting == ([(owner, action)] if owner else [])
    assert "derived from" in weftctl(rig.engine, "explain", "1", "in_port=1", "tcp_dst=22")
    rules = json.loads(weftctl(rig.engine, "--json", "rules", "1"))
    assert {("guard", "drop"), ("l2", "output:2")} <= {(r["module"], r["actions"]) for r in rules}
    assert "guard" not in weftctl(rig.engine, "rules", "1", "l2")


def test_long_listings_come_whole(rig):
    switch, (a, _) = rig.start("1.3", "a b")
    a.do(switch, *(Rule({"in_port": port}, [output(1)], priority=5) for port in range(2, 602)))
    assert len(json.loads(weftctl(rig.engine, "--json", "rules", "1", "a"))) == 600
    names = [f"backend-{number:03}-{'x' * 30}" for number in range(60)]
    for name in names:
        rig.backend(name).announce()
    wait_for(lambda: {row["name"] for row in json.loads(weftctl(rig.engine, "--json", "backends"))}
             >= set(names), "all Backends to be listed")
    assert "next" in rig.engine.query("/weft/backends")


def test_paths_are_read_written_and_watched(rig):
    engine = rig.run(NATIVE, config=GUARD)
    path = "/weft-firewall/instance/guard/settings"
    watcher = start(rig, "--json", "watch", f"{path}/default", "2")
    watcher.wait_for_line('"allow"')
    weftctl(engine, "set", f"{path}/default", "drop")
    assert (watcher.wait(), watcher.output().split()) == (0, ['"allow"', '"drop"'])
    rules = [{"sequence": 100 + n, "match": f"udp_dst={n}", "action": "drop"} for n in range(400)]
    assert attempt(engine, "merge", path, "-", stdin=json.dumps({"rule": rules})).returncode == 0
    weftctl(engine, "delete", f"{path}/rule/100")
    assert json.loads(weftctl(engine, "get", path))["rule"][1:] == rules[1:]


def test_top_shows_the_generators_rate(lab, rig):
    engine = rig.run(NATIVE, config=GUARD)
    generator = Generator(lab, engine.listeners[0], "--rate 2000 --duration 60 --timeout 60")
    generator.process.wait_for_line("switches are ready")
    before = rig.counter("packet_ins")
    screen = json.loads(weftctl(engine, "--json", "top", "1", "1"))
    (worker,) = screen["workers"]
    assert 0 < worker["packet_ins"] * screen["seconds"] <= rig.counter("packet_ins") - before + 2
    assert worker["latency_us"] > 0 and 0 < worker["busy_percent"] <= 100
    assert [row["module"] for row in screen["modules"] if row["latency_us"] > 0] == ["guard", "l2"]
    assert "LATENCY_US" in weftctl(engine, "top", "1", "1")
    generator.process.kill()


def texts_in(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter()
            if node.tag.endswith("}text")]


def test_graphviz_draws_the_composition_and_names_stay_text(rig):
    tool("dot")
    engine = rig.run(composition(
        [module("a"), module("b", loader="&quot;]; x -&gt; y \\N &amp;lt; &lt;b&gt;")],
        parallel(call("a", priority=2), call("b"), mergePolicy="discard")))
    assert sorted(texts_in(weftctl(engine, "graph", "composition", "svg"))) == sorted([
        "event", "switch", "a", "app.py", "b", '"]; x -> y \\N &lt; <b>', "discard", "priority 2",
        "priority 0"])
    rig.switch(dpid=7)
    assert texts_in(weftctl(engine, "graph", "topology", "svg")) == [f"{7:#018x}"]
    assert weftctl(engine, "graph", "topology").startswith("graph topology {")


def test_bad_requests_name_their_cause(rig):
    switch, _ = rig.start("1.3", "a")
    cap(rig.engine.process)
    for command, status, cause in [
            ("trace 0", 1, "number of events"), ("trace 1001", 1, "1000"),
            ("trace tcp_dts=1", 1, "tcp_dst"),
            ("trace tcp udp", 1, "contradicts"), ("explain 1 tcp", 1, "in_port"),
            ("explain 2 in_port=1", 1, "no switch"), ("explain 1 in_port=1", 1, "not tracked"),
            ("rules 1", 1, "not tracked"), ("get /weft/nothing", 1, "nothing"),
            ("set /weft/settings {", 2, "bad JSON"), ("graph all", 2, "usage"),
            ("top 0", 2, "SECONDS"), ("capture begin", 2, "usage")]:
        done = attempt(rig.engine, *command.split())
        assert done.returncode == status and cause in done.stderr, (command, done.stderr)
