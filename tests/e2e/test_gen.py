"""weft-gen against real controllers, and against scripted ones that make each kind of mistake."""

import signal
import socket
import struct
import sys

import pytest
from scripted_controller import (ECHO_REQUEST, EXPERIMENTER, FLOOD, FLOW_MOD, NO_BUFFER, TABLE,
                                 WIRE, Packet, ScriptedController, flood, message)
from weftlab import built, run, tool, wait_for
from weftlab.bench.controllers import start_testcontroller
from weftlab.bench.generator import Generator, flaws
from weftlab.osken import APPS

# Long enough that a loaded machine loses nothing.
PATIENT = "--timeout 20 --connect-timeout 20"
OUTCOMES = ("correct", "wrong", "duplicate", "flooded", "dropped", "unknown", "lost", "late")

both_versions = pytest.mark.parametrize("version", WIRE)


def generate(lab, uri, flags):
    return Generator(lab, uri, f"{PATIENT} {flags}").finish()


def play(lab, version, answer, flags="", **script):
    """One switch with four hosts sends 20 packets, unless `flags` say otherwise."""
    controller = ScriptedController(lab, version, answer, **script)
    summary = generate(lab, controller.uri,
                       f"--version {version} --switches 1 --hosts 4 --count 20 {flags}")
    return controller, summary


def outcomes(summary):
    return {name: summary["counts"][name] for name in OUTCOMES if summary["counts"][name]}


def once(mistake, otherwise=Packet.flow_mod):
    """Errs on one packet, late enough that its host's rule is known to the fast path."""
    return lambda packet: (mistake if packet.number == 13 else otherwise)(packet)


def rule_and_packet_out(packet):
    return packet.lone_rule() + packet.packet_out()


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1:]


@both_versions
@pytest.mark.parametrize("flags", ["--protocol udp", "--protocol tcp --unbuffered"])
def test_ovs_testcontroller_answers_every_event_rightly(lab, version, flags):
    summary = generate(lab, start_testcontroller(lab).uri,
                       f"--version {version} --count 3001 {flags}")
    assert flaws(summary) == []
    assert outcomes(summary) == {"correct": 3001}
    assert summary["counts"]["flow_mods"] == 3001
    assert summary["counts"]["unchecked_rules"] == 0
    assert summary["counts"]["packet_outs"] == (3001 if "unbuffered" in flags else 0)


def test_a_hub_is_seen_to_flood(lab):
    summary = generate(lab, start_testcontroller(lab, "--hub").uri, "--count 100")
    assert outcomes(summary) == {"flooded": 100}


def test_stock_os_ken_answers_every_event_rightly(lab):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    lab.start("osken-manager", [sys.executable, "-B", tool("osken-manager"), "--ofp-listen-host",
                                "127.0.0.1", "--ofp-tcp-listen-port", port,
                                APPS / "learning_switch.py"])

    def listens():
        with socket.socket() as link:
            return link.connect_ex(("127.0.0.1", port)) == 0

    wait_for(listens, "os-ken to listen")
    for flags in ("--version 1.0", "--version 1.3 --first-dpid 0x100 --unbuffered"):
        summary = generate(lab, f"tcp:127.0.0.1:{port}", f"--switches 3 --count 300 {flags}")
        assert flaws(summary) == []
        assert outcomes(summary) == {"correct": 300}


MISTAKES = {
    "rule to another port": (lambda p: p.but(outputs=(p.in_port,)).flow_mod(), "wrong"),
    "rule to a second port": (lambda p: p.but(outputs=(*p.outputs, 9)).flow_mod(), "wrong"),
    "rule for another in_port": (lambda p: p.but(in_port=9).flow_mod(), "wrong"),
    "rule for another host": (lambda p: p.but(dst=flipped(p.dst, 5)).flow_mod(), "wrong"),
    "rule for another switch": (lambda p: p.but(dst=flipped(p.dst, 2)).flow_mod(), "wrong"),
    "rule from another switch": (lambda p: p.but(frame=flipped(p.frame, 8)).flow_mod(), "wrong"),
    "packet to another port": (lambda p: p.but(outputs=(9,)).packet_out(), "wrong"),
    "packet sent out twice": (lambda p: p.but(outputs=p.outputs * 2).packet_out(), "wrong"),
    "packet from another port": (lambda p: p.but(in_port=p.outputs[0]).packet_out(), "wrong"),
    "packet to a table with no rule": (lambda p: p.but(outputs=(TABLE,)).packet_out(), "wrong"),
    "damaged packet": (
        lambda p: p.but(buffer=NO_BUFFER, frame=flipped(p.frame, 30)).packet_out(), "wrong"),
    "flood": (flood, "flooded"),
    "drop rule": (lambda p: p.but(outputs=()).flow_mod(), "dropped"),
}


@both_versions
@pytest.mark.parametrize("name", MISTAKES)
def test_one_bad_answer_among_right_ones_is_counted_apart(lab, version, name):
    mistake, outcome = MISTAKES[name]
    _, summary = play(lab, version, once(mistake))
    assert outcomes(summary) == {"correct": 19, outcome: 1}
    assert summary["status"] == (1 if outcome == "wrong" else 0)
    assert flaws(summary)


@pytest.mark.parametrize("extra, outcome, status", [
    (Packet.flow_mod, "duplicate", 1),
    (Packet.packet_out, "duplicate", 1),
    (lambda p: p.but(buffer=NO_BUFFER).packet_out(), "duplicate", 1),
    (lambda p: p.but(buffer=0x3fff0000).flow_mod(), "unknown", 0),
    (lambda p: p.but(buffer=NO_BUFFER, frame=bytes(70)).packet_out(), "unknown", 0),
    (lambda p: p.but(outputs=(9,)).lone_rule(), "wrong", 1),
    (lambda p: p.but(in_port=9).lone_rule(), "wrong", 1),
    (lambda p: message(p.version, FLOW_MOD, bytes(8)), "wrong", 1),
])
def test_an_extra_message_after_the_last_answer_is_caught(lab, extra, outcome, status):
    _, summary = play(lab, "1.3", lambda p: p.flow_mod() + (extra(p) if p.number == 19 else b""))
    assert outcomes(summary) == {"correct": 20, outcome: 1}
    assert summary["counts"]["answered"] == 20
    assert summary["status"] == status


@both_versions
def test_a_wrong_rule_beside_a_right_packet_out_fails_the_run(lab, version):
    answer = once(lambda p: p.but(dst=flipped(p.dst, 2)).lone_rule() + p.packet_out(),
                  rule_and_packet_out)
    _, summary = play(lab, version, answer, "--unbuffered")
    assert outcomes(summary) == {"correct": 20, "wrong": 1}
    assert summary["status"] == 1


def test_a_packet_may_be_sent_through_its_new_rule(lab):
    _, summary = play(lab, "1.0", lambda p: p.lone_rule() + p.but(outputs=(TABLE,)).packet_out())
    assert outcomes(summary) == {"correct": 20}


def test_answers_may_come_in_any_order(lab):
    held = []

    def answer(packet):
        held.insert(0, packet.flow_mod())
        return b"".join(held[:5]) if len(held) % 5 == 0 else b""

    _, summary = play(lab, "1.3", answer, "--in-flight 5")
    assert outcomes(summary) == {"correct": 20}


def test_expect_any_takes_any_port_but_still_wants_the_packet_covered(lab):
    answer = once(lambda p: p.but(in_port=9).flow_mod(), lambda p: p.but(outputs=(9,)).flow_mod())
    _, summary = play(lab, "1.3", answer, "--expect any")
    assert outcomes(summary) == {"correct": 19, "wrong": 1}


def test_a_controller_that_never_answers_loses_every_event(lab):
    controller, summary = play(lab, "1.3", lambda p: b"", "--timeout 0.05 --in-flight 8",
                               announcement=lambda p: b"")
    assert outcomes(summary) == {"lost": 20}
    assert summary["counts"]["unlearned"] == 4
    assert (summary["status"], summary["failure"]) == (1, "nothing was answered")


def test_an_answer_after_the_timeout_is_late_and_not_a_duplicate(lab):
    held = []

    def answer(packet):
        held.append(packet.flow_mod())
        return b"".join(held) if packet.number == 1 else b""

    # The second event cannot be sent until the first has timed out.
    _, summary = play(lab, "1.3", answer, "--count 2 --in-flight 1 --timeout 2")
    assert outcomes(summary) == {"correct": 1, "lost": 1, "late": 1}
    assert summary["status"] == 1


def test_a_controller_that_is_slow_to_start_still_learns_every_host(lab):
    ignored = [b""] * 2
    _, summary = play(lab, "1.3", Packet.flow_mod,
                      announcement=lambda p: ignored.pop() if ignored else flood(p))
    assert flaws(summary) == []


def test_a_fixed_rate_measures_latency_from_the_schedule(lab):
    # All 200 are due within 200 ns and go one by one, so the last waits for the whole run.
    _, summary = play(lab, "1.3", Packet.flow_mod, "--rate 1000000000 --count 200 --in-flight 1")
    assert outcomes(summary) == {"correct": 200}
    assert summary["latency_us"]["max"] == pytest.approx(summary["seconds"] * 1e6, rel=0.02)


def test_a_fixed_rate_is_shared_by_the_switches_and_never_exceeded(lab):
    controller, summary = play(lab, "1.0", Packet.flow_mod, "--switches 3 --rate 1000 --count 100")
    assert summary["seconds"] >= 0.099
    switches = [packet.frame[8] for packet in controller.packets]
    assert [switches.count(number) for number in range(3)] == [34, 33, 33]


def checksum_holds(data):
    return sum(struct.unpack(f"!{len(data) // 2}H", data)) % 0xffff == 0


@pytest.mark.parametrize("protocol, number", [("udp", 17), ("tcp", 6)])
def test_frames_have_valid_checksums_and_cross_ports(lab, protocol, number):
    controller, _ = play(lab, "1.3", Packet.flow_mod,
                         f"--switches 2 --hosts 300 --count 600 --protocol {protocol}")
    assert len({packet.frame[6:12] for packet in controller.packets}) == 600
    for packet in controller.packets:
        ip, payload = packet.frame[14:34], packet.frame[34:]
        assert (ip[9], int.from_bytes(ip[2:4], "big")) == (number, 20 + len(payload))
        assert checksum_holds(ip)
        assert checksum_holds(ip[12:] + struct.pack("!HH", number, len(payload)) + payload)
        assert packet.outputs not in ((packet.in_port,), (FLOOD,))


def statistics(version, kind, body=b""):
    if version == "1.0":
        return 16, struct.pack("!HH", kind, 0) + body
    return 18, struct.pack("!HH4x", kind, 0) + body


@both_versions
def test_open_vswitch_understands_the_replies_to_requests(lab, version):
    exchanges = [
        ((ECHO_REQUEST, bytes(65527)), "65527 bytes of payload"),
        ((9, struct.pack("!HH", 0, 777)), None),
        ((7, b""), "miss_send_len=777"),
        ((18 if version == "1.0" else 20, b""), "OFPT_BARRIER_REPLY"),
        (statistics(version, 0), "Software: weft-gen"),
        (statistics(version, 2, bytes(44 if version == "1.0" else 40)), "flow_count=0"),
        (statistics(version, 3), "OFPST_TABLE reply"),
        (statistics(version, 99), "OFPBRC_BAD_STAT"),
        ((EXPERIMENTER, bytes(8)), "OFPBRC_BAD_VENDOR"),
        ((99, b""), "OFPBRC_BAD_TYPE"),
    ]
    if version == "1.3":
        exchanges += [
            (statistics(version, 13), "16(port16)"),
            ((24, struct.pack("!I4xQ", 2, 5)), "generation_id=5"),
            ((24, struct.pack("!I4xQ", 9, 5)), "OFPRRFC_BAD_ROLE"),
        ]
    greeting = b"".join(message(WIRE[version], *request, xid=xid)
                        for xid, (request, _) in enumerate(exchanges, 1))
    controller, summary = play(lab, version, Packet.flow_mod, "--first-dpid 0xabc",
                               greeting=greeting)
    assert flaws(summary) == []

    def printed(xid):
        replies = lab.dir / "replies"
        replies.write_bytes(b"".join(reply for reply in controller.received
                                     if reply[4:8] == xid.to_bytes(4, "big")))
        return run([tool("ovs-ofctl"), "ofp-parse", replies]).stdout

    assert "dpid:0000000000000abc" in printed(0)
    assert version == "1.3" or "16(port16)" in printed(0)
    for xid, (_, expected) in enumerate(exchanges, 1):
        assert expected in printed(xid) if expected else printed(xid) == ""


def test_sigint_ends_the_run_with_its_summary_after_live_rates(lab):
    process = lab.start("weft-gen", [built("app/weft-gen"), "--connect",
                                     start_testcontroller(lab).uri, *PATIENT.split(),
                                     "--rate=200", "--duration=0", "--warmup=0"])
    process.wait_for_line(r"\d+ PACKET_IN/s .* \d+ FLOW_MOD/s")
    process.signal(signal.SIGINT)
    assert process.wait() == 0
    assert "latency (us)" in process.output()
    assert process.output().endswith("passed\n")


def test_a_run_ends_by_itself_after_its_duration(lab):
    summary = generate(lab, start_testcontroller(lab).uri, "--warmup 0.05 --duration 0.1")
    assert flaws(summary) == []
    assert summary["seconds"] >= 0.1
    assert summary["counts"]["correct"] == summary["counts"]["sent"]


@pytest.mark.parametrize("answer, cause", [
    (None, "the controller closed the connection"),
    (bytes(8), "shorter than its header"),
])
def test_a_broken_connection_fails_the_run(lab, answer, cause):
    _, summary = play(lab, "1.3", once(lambda p: answer), "--in-flight 1")
    assert outcomes(summary) == {"correct": 13, "lost": 1}
    assert summary["status"] == 1 and cause in summary["failure"]


def test_a_controller_that_cannot_be_used_is_named_with_the_cause(lab):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        uri = f"tcp:127.0.0.1:{held.getsockname()[1]}"
        assert generate(lab, uri, "")["failure"] == f"{uri}: switch 0x1: Connection refused"
        held.listen()
        assert "no HELLO within" in generate(lab, uri, "--connect-timeout 0.05")["failure"]
    old = ScriptedController(lab, "1.0", Packet.flow_mod)
    assert "does not speak OpenFlow 1.3" in generate(lab, old.uri, "--switches 1")["failure"]


@pytest.mark.parametrize("flags, cause", [
    ("", "--connect is missing"),
    ("--connect udp:127.0.0.1:1", "must start with"),
    ("--connect", "--connect needs a value"),
    ("--switches 0", "--switches: "),
    ("--version 1.2", "neither 1.0 nor 1.3"),
    ("--duration nan", "not a number of seconds"),
    ("--expect forwad", "forward"),
    ("--no-huge", "EAL options go before a --"),
    ("stray", "unexpected 'stray'"),
])
def test_a_bad_command_line_is_explained(flags, cause):
    done = run([built("app/weft-gen"), *flags.split()], check=False)
    assert done.returncode == 2 and cause in done.stderr
