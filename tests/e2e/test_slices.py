"""Tenants on one Open vSwitch. Red has ports 1 and 2, and blue has 3 and 4."""

import struct
import time

from kit import (CONTROLLER, FLOOD, OPAQUE, Error, Message, PacketOut, PortStatus, Rule, arp,
                 composition, element, module, output, set_field, tcp)
from kit.actions import port_from_10
from kit.cap import cap
from kit.openflow import DELETE_STRICT, TABLE_MISS, group_mod, multipart
from kit.statistics import PORT_DESC, TABLE, ask_ports, body_of, dump, rules_of, written
from weftlab import wait_for

IP = {"eth_type": 0x0800}
NORMAL, ALL = 0xfffffffa, 0xfffffffc
OUTSIDE = "10.9.0.1"
NET_0 = element("Space", ipv4Src="10.0.0.0/24", ipv4Dst="10.0.0.0/24")
NET_1 = element("Space", ipv4Src="10.0.1.0/24", ipv4Dst="10.0.1.0/24")


def tenant(name, *spaces, **attributes):
    return module(name, element("Slice", *spaces, **attributes))


def start(real, version, *spaces, **red):
    xml = composition([tenant("red", *spaces, ports="1-2", **red), tenant("blue", ports="3 4")])
    return real.start(version, "red blue", xml)


def ports_in(version, data, size_10, size_13):
    """The numbers that records of a fixed size start with."""
    if version == "1.0":
        return sorted(port_from_10(n) for n, in struct.iter_unpack(f"!H{size_10 - 2}x", data))
    return sorted(n for n, in struct.iter_unpack(f"!I{size_13 - 4}x", data))


def port_mod(switch, port):
    """Stops a port from forwarding."""
    mac = switch.bridge.ovs.vsctl("get", "interface", switch.bridge.port_name(port), "mac_in_use")
    layout = "!H6sII8x" if switch.version == "1.0" else "!I4x6s2xII8x"
    return Message("PORT_MOD", struct.pack(
        layout, port, bytes.fromhex(mac.strip('"').replace(":", "")), 32, 32))


def assert_refused(tenant, switch, *commands):
    for xid, command in enumerate(commands, 40):
        errors = tenant.do(switch, command.but(xid=xid))
        assert [(error, error.xid) for error in errors] == [
            (Error.bad_request(switch.version, "EPERM"), xid)], command


def test_a_tenant_sees_only_its_ports_and_their_counters_and_changes(real, version):
    real.run(composition([tenant("red", ports="1-2"), tenant("blue", ports="3 4 LOCAL")]))
    switch = real.switch(version)
    red, blue = real.join("red"), real.join("blue")
    for each, ports in (red, [1, 2]), (blue, [3, 4, 0xfffffffe]):
        lists = [real.set_up(switch, each).body[24:]]
        if version == "1.0":
            lists.append(each.do(switch, Message("FEATURES_REQUEST"))[0].body[24:])
        else:
            (reply,) = each.do(switch, multipart(version, "REQUEST", PORT_DESC))
            lists = [body_of(version, reply)]
        assert all(ports_in(version, data, 48, 64) == ports for data in lists)
        (reply,) = each.do(switch, ask_ports(version))
        assert ports_in(version, body_of(version, reply), 104, 112) == ports
    assert_refused(red, switch, ask_ports(version, 3))

    for each, port in (blue, 3), (red, 2):
        switch.bridge.ofctl("mod-port", str(port), "no-forward")
        event = each.event()
        assert event.message == PortStatus(port)
        event.fence()
    assert red.received(switch) == blue.received(switch) == []


def test_a_tenant_sees_only_the_packets_and_counts_of_its_ports_and_space(real, version):
    switch, (red, blue) = start(real, version, NET_0)
    assert red.do(switch, TABLE_MISS) == blue.do(switch, TABLE_MISS) == []
    for frame, port in (tcp(src=OUTSIDE), 1), (arp(), 1), (tcp(1), 1), (tcp(2), 3):
        switch.inject(frame, port)
    for each, frame, port in (red, tcp(1), 1), (blue, tcp(2), 3):
        event = each.event()
        assert (event.message.data, event.message.in_port) == (frame, port)
        event.fence()
    assert red.received(switch) == blue.received(switch) == []

    ours, theirs = Rule(IP, [output(2)]), Rule(IP, [output(4)])
    assert red.do(switch, ours) == blue.do(switch, theirs) == []
    for in_port, out_port in (1, 2), (3, 4), (3, 4):
        switch.carry(tcp(), in_port, out_port)
    assert dump(red, switch) == [(written(TABLE_MISS), 1), (written(ours), 1)]
    assert dump(blue, switch) == [(written(TABLE_MISS), 1), (written(theirs), 2)]
    tables = body_of(version, red.do(switch, multipart(version, "REQUEST", TABLE))[0])
    assert struct.unpack_from("!44xIQQ" if version == "1.0" else "!4xIQQ", tables) == (2, 0, 0)


def test_a_tenant_has_no_dealings_with_a_switch_outside_its_datapaths(real):
    switch, (red, blue) = start(real, "1.3", datapaths="1")
    other = real.switch("1.3", 2)
    real.set_up(other, blue, TABLE_MISS)
    other.bridge.wait_for_rule("CONTROLLER:65535")
    for port in 1, 3:
        other.inject(tcp(), port)
    blue.event().fence()
    assert red.received(switch) == []
    red.send(other, Rule({}, [output(2)]), ask_ports("1.3"))
    assert red.received(switch) == [Error.bad_request("1.3", "EPERM")] * 2
    assert 2 not in other.fate(tcp())


def test_a_match_is_cut_down_to_the_slice_and_a_flood_to_its_ports(real, version):
    switch, (red, blue) = start(real, version, NET_0, element("Space", arpTpa="10.0.0.0/24"))
    flood = Rule({}, [output(FLOOD)], priority=65535)
    assert red.do(switch, flood) == []
    assert [switch.fate(tcp(), 1), switch.fate(tcp(), 2), switch.fate(arp(), 1)] == [[2], [1], [2]]
    for frame, port in (tcp(), 3), (tcp(src=OUTSIDE), 1), (tcp(dst=OUTSIDE), 1):
        assert switch.fate(frame, port) in ([], [CONTROLLER])
    assert rules_of(red, switch) == [flood]

    assert blue.do(switch, Rule({}, [output(ALL)])) == red.do(switch, flood.but(actions=[])) == []
    assert (switch.fate(tcp(), 1), switch.fate(tcp(), 3)) == ([], [4])
    assert red.do(switch, PacketOut([output(FLOOD)], tcp(7))) == []
    assert switch.exits(tcp(7)) == [1, 2]


def test_an_answer_to_a_packet_is_cut_down_too(real, version):
    switch, (red, blue) = start(real, version, NET_0)
    assert red.do(switch, TABLE_MISS) == []
    switch.inject(tcp())
    event = red.event()
    event.answer(Rule({}, [output(FLOOD)]), event.message.out(output(FLOOD)))
    assert red.received(switch) == []
    assert switch.exits(tcp()) == switch.fate(tcp()) == [2]
    for frame, port in (tcp(), 3), (tcp(src=OUTSIDE), 1):
        assert switch.fate(frame, port) in ([], [CONTROLLER])


def test_tenants_that_share_ports_are_kept_apart_by_their_spaces(real, version):
    xml = composition([tenant("red", NET_0), tenant("blue", NET_1)])
    switch, (red, blue) = real.start(version, "red blue", xml)
    theirs = tcp(src="10.0.1.1", dst="10.0.1.2")
    assert red.do(switch, Rule({}, [], priority=65535)) == blue.do(switch, TABLE_MISS) == []
    switch.inject(theirs)
    event = blue.event()
    event.answer(Rule({"in_port": 1}, [output(2)], priority=1), event.message.out(output(2)))
    switch.wait_for_frame(theirs, 2)
    assert (switch.fate(tcp()), switch.fate(theirs)) == ([], [2])
    assert red.do(switch, Rule({}, [], command=DELETE_STRICT, priority=65535)) == []
    assert switch.fate(tcp()) in ([], [CONTROLLER])


def test_what_reaches_outside_is_refused_with_a_permission_error(real, version):
    switch, (red, blue) = start(real, version, NET_0)
    leave = set_field("ipv4_dst", OUTSIDE)
    assert_refused(
        red, switch,
        Rule({"in_port": 3}, [output(2)]), Rule({**IP, "ipv4_dst": OUTSIDE}, [output(2)]),
        Rule(IP, [output(3)]), Rule(IP, [output(NORMAL)]), Rule(IP, [leave, output(2)]),
        PacketOut([output(3)], tcp()), PacketOut([output(2)], tcp(), in_port=3),
        PacketOut([output(2)], tcp(src=OUTSIDE)), PacketOut([leave, output(2)], tcp()),
        port_mod(switch, 3), Rule(IP, [OPAQUE, output(2)]), Rule(IP, [output(2)], buffer=7),
        Message("SET_CONFIG", struct.pack("!HH", 1, 128)), Message("EXPERIMENTER", bytes(8)))
    if version == "1.3":
        assert_refused(red, switch, Rule(IP, [], write=[output(3)]), group_mod(1, output(3)),
                       group_mod(1, leave, output(2)), group_mod(1, output(FLOOD)),
                       Message("TABLE_MOD", bytes(8)),
                       Message("ROLE_REQUEST", struct.pack("!I12x", 3)))
    assert rules_of(red, switch) == blue.received(switch) == []
    assert switch.rule_count() == 0 and not any(map(switch.bridge.sent, (1, 2, 3, 4)))
    assert "NO_FWD" not in switch.bridge.ofctl("show")

    assert red.do(switch, Rule(IP, [set_field("ipv4_dst", "10.0.0.9"), output(2)])) == []
    assert switch.fate(tcp())[-1] == 2
    assert "ERROR" not in {message.type for message in red.do(switch, port_mod(switch, 2))}
    assert switch.bridge.ofctl("show").count("NO_FWD") == 1


def test_an_answer_to_a_packet_that_reaches_outside_is_refused(real, version):
    switch, (red, _) = start(real, version)
    assert red.do(switch, TABLE_MISS) == []
    switch.inject(tcp())
    event = red.event()
    event.answer(Rule(IP, [output(3)], xid=1), event.message.out(output(3)).but(xid=2))
    assert [(error, error.xid) for error in red.received(switch)] == [
        (Error.bad_request(version, "EPERM"), xid) for xid in (1, 2)]
    assert (switch.exits(tcp()), switch.fate(tcp())) == ([], [CONTROLLER])


def test_a_tenant_past_its_quota_is_refused_and_the_other_is_not(real, version):
    def rules(port):
        return [Rule({**IP, "ipv4_dst": f"10.0.0.{n}"}, [output(port)], cookie=n, xid=n)
                for n in range(1, 6)]

    switch, (red, blue) = start(real, version, maxRules=3)
    cap(real.engine.process)
    assert [(error, error.xid) for error in red.do(switch, *rules(2))] == [
        (Error.table_full(version), xid) for xid in (4, 5)]
    assert blue.do(switch, *rules(4)) == []
    assert (rules_of(red, switch), rules_of(blue, switch)) == (rules(2)[:3], rules(4))
    assert red.do(switch, rules(2)[0].but(command=DELETE_STRICT), rules(2)[4]) == []
    assert switch.fate(tcp(dst="10.0.0.5")) == [2]


def test_a_tenant_past_its_rate_is_refused_for_a_while_and_the_other_is_not(real):
    def sent(port):
        return len(switch.bridge.sent(port))

    switch, (red, blue) = start(real, "1.3", messageRate=10, messageBurst=20)
    cap(real.engine.process)
    began = time.monotonic()
    red.send(switch, *[PacketOut([output(2)], tcp())] * 500)
    assert blue.do(switch, *[PacketOut([output(4)], tcp())] * 500) == []
    refusals = red.received(switch)
    assert blue.received(switch) == [] and sent(4) == 500
    assert 19 <= sent(2) <= 20 + 10 * (time.monotonic() - began)
    assert [error.type for error in refusals] == ["ERROR"] * (500 - sent(2))
    assert set(real.drops()) == {"over_rate"}

    def served_again():
        red.send(switch, PacketOut([output(1)], tcp()))
        return sent(1)

    wait_for(served_again, "the tenant to be served again")


def test_a_tenants_packets_count_against_its_rate(real):
    switch, (red, blue) = start(real, "1.3", messageRate=1, messageBurst=10)
    began = time.monotonic()
    assert red.do(switch, TABLE_MISS) == blue.do(switch, TABLE_MISS) == []
    switch.bridge.receive(1, *[tcp()] * 30)
    switch.inject(tcp(), 3)
    blue.event().fence()
    # Its four messages so far, three of them echoes, have counted as well.
    calls = len(red.events(switch))
    assert 6 <= calls <= 10 + time.monotonic() - began
    assert real.drops()["over_rate"] >= 30 - calls


def test_a_tenant_whose_slice_changes_loses_its_rules_and_the_other_keeps_its_own(real):
    switch, (red, blue) = start(real, "1.3")
    assert red.do(switch, Rule({}, [output(2)])) == blue.do(switch, Rule({}, [output(4)])) == []
    assert real.load(composition([tenant("red", ports="1"), tenant("blue", ports="3 4")])) == "ok"
    real.set_up(switch, red)
    assert rules_of(red, switch) == blue.received(switch) == []
    assert (switch.fate(tcp(), 1), switch.fate(tcp(), 3)) == ([], [4])


def test_a_tenants_deadline_does_not_start_again_with_each_answer(rig):
    xml = composition([module("red", element("Slice", ports="1"), deadlineMs=500)])
    rig.run(xml)
    switch = rig.switch("1.3")
    (red,) = rig.attach("red", switch)
    before = rig.drops().get("deadline_missed", 0)
    switch.send(*(switch.new_packet(tcp()) for _ in range(200)))

    def answer_one_and_look():
        red.event().fence()
        return rig.drops().get("deadline_missed", 0) > before

    # One at a time, each well within the deadline and all together far beyond it.
    for _ in range(200):
        if answer_one_and_look():
            return
        time.sleep(0.05)
    raise AssertionError("the last packet was held for 200 answers")
