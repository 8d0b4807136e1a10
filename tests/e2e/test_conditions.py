"""Which modules an event reaches."""

import pytest
from kit import (Error, FlowRemoved, Message, PortStatus, Rule, arp, call, composition, element,
                 module, output, set_field, tcp, udp)

IP = {"eth_type": 0x0800}
OVER_IPV6 = {"src": "2001:db8::1", "dst": "2001:db8:1::2"}

# Attributes, a frame on port 1 that meets them, and one that does not.
FIELDS = [
    ({"ethSrc": "02:00:00:00:00:01"}, tcp(), tcp(eth_src="02:00:00:00:00:03")),
    ({"ethDst": "01:00:00:00:00:00/01:00:00:00:00:00"}, arp(), tcp()),
    ({"ethType": "ARP"}, arp(), tcp()),
    ({"ipProto": "UDP"}, udp(**OVER_IPV6), tcp()),
    ({"ipv4Src": "10.0.0.0/24"}, tcp(), tcp(src="10.0.1.1")),
    ({"ipv4Dst": "10.0.0.2"}, tcp(), arp()),
    ({"ipv6Src": "2001:db8::/48"}, tcp(**OVER_IPV6), tcp(src="2001:db8:1::2", dst="2001:db8::1")),
    ({"ipv6Dst": "2001:db8:1::2"}, tcp(**OVER_IPV6), tcp()),
    ({"tcpSrc": 40000}, tcp(), udp()),
    ({"tcpDst": 22, "inPort": 1}, tcp(22), tcp(23)),
    ({"udpSrc": 68}, udp(67, 68), udp(68, 67)),
    ({"udpDst": 53}, udp(53), tcp(53)),
]


def when(**attributes):
    return element("CallCondition", **attributes)


def branch(then, otherwise, **condition):
    return element("Branch", element("BranchCondition", **condition), element("If", then),
                   element("Else", otherwise))


def shown(switch, target, *events):
    """Sends events, and returns those that `target` is called for. It answers with silence."""
    switch.send(*events)
    switch.so_far()
    calls = target.events(switch)
    for event in calls:
        event.fence()
    switch.received()
    return [event.message for event in calls]


@pytest.mark.parametrize("place", [
    lambda condition: composition([module("a", when(**condition))]),
    lambda condition: composition("a", call("a", when(**condition))),
    lambda condition: composition("a", branch(call("a"), "", **condition)),
], ids=["Module", "ModuleCall", "Branch"])
def test_every_field_selects_packets(rig, version, place):
    switch, (a,) = rig.start(version, "a")
    for condition, meets, fails in FIELDS:
        assert rig.load(place(condition)) == "ok"
        wanted = switch.new_packet(meets)
        assert shown(switch, a, switch.new_packet(fails), wanted) == [wanted], condition


def test_a_calls_condition_selects_each_type_of_event(rig, version):
    switch, (a,) = rig.start(version, "a")
    events = {"packetIn": switch.new_packet(tcp()), "portStatus": PortStatus(1),
              "flowRemoved": FlowRemoved(IP), "errorIn": Error(1, 1)}
    for name, event in events.items():
        assert rig.load(composition("a", call("a", when(events=name)))) == "ok"
        assert shown(switch, a, *events.values()) == [event]
    # A module gets these whatever its conditions say, so naming them selects nothing more.
    xml = composition("a", call("a", when(events="connectionUp connectionDown barrierIn")))
    assert rig.load(xml) == "ok"
    assert shown(switch, a, *events.values()) == []
    a.send(switch, Message("BARRIER_REQUEST"))
    assert a.event().message == Message("BARRIER_REPLY")
    other = rig.switch(version, 2)
    assert a.event().message == other.features()


def test_fields_are_read_from_port_changes_and_removed_flows_too(rig, version):
    switch, (a,) = rig.start(version, "a", composition("a", call("a", when(inPort=2))))
    wanted = [switch.new_packet(tcp(), 2), PortStatus(2), FlowRemoved({"in_port": 2})]
    others = [switch.new_packet(tcp(), 1), PortStatus(1), FlowRemoved({"in_port": 1})]
    assert shown(switch, a, *others, *wanted) == wanted


def test_a_module_that_asks_for_some_packets_still_gets_all_else_of_its_switches(rig, version):
    xml = composition([module("a", when(events="packetIn", tcpDst=22))])
    switch, (a,) = rig.start(version, "a", xml)
    notices = [PortStatus(1), FlowRemoved(IP), Error(1, 1)]
    assert shown(switch, a, switch.new_packet(tcp(80)), *notices) == notices
    a.send(switch, Message("BARRIER_REQUEST"))
    assert a.event().message == Message("BARRIER_REPLY")


def test_a_module_that_is_bound_to_datapaths_has_no_dealings_with_others(rig, version):
    rig.run(composition([module("a", when(datapaths="10 0x0c")),
                         module("b", when(datapaths="00:00:00:00:00:00:00:0b"))]))
    ten, eleven, twelve, unbound = (rig.switch(version, dpid) for dpid in (10, 11, 12, 13))
    (a,), (b,) = rig.attach("a", ten, twelve), rig.attach("b", eleven)
    packet = ten.new_packet(tcp())
    assert shown(ten, a, packet, PortStatus(1)) == [packet, PortStatus(1)]
    assert shown(unbound, a, packet) == b.received(eleven) == []
    b.send(ten, Rule(IP, []))
    assert b.received(eleven) == [Error.bad_request(version, "EPERM")]
    assert ten.received() == []
    assert rig.drops()["no_module"] == 1


def test_a_branch_sees_the_packet_as_earlier_stages_left_it(rig, version):
    xml = composition("nat inside outside", call("nat"),
                      branch(call("inside"), call("outside"), ipv4Dst="10.0.0.0/8"))
    switch, (nat, inside, outside) = rig.start(version, "nat inside outside", xml)
    translate = set_field("ipv4_dst", "10.0.0.5")
    packet = switch.packet_in(tcp(dst="203.0.113.5"))
    nat.event().forward(translate)
    inside.event().forward(output(2))
    switch.send(packet)
    nat.event().fence()
    outside.event().forward(output(3))
    assert switch.received() == [packet.out(translate, output(2)), packet.out(output(3))]
    assert inside.received(switch) == outside.received(switch) == []


def test_a_branch_on_flow_mod_asks_whether_the_result_so_far_has_one(rig, version):
    xml = composition("a log other", call("a"), branch(call("log"), call("other"),
                                                       events="flowMod"))
    switch, (a, log, other) = rig.start(version, "a log other", xml)
    with_rule = switch.packet_in(tcp(1))
    a.event().answer(Rule(IP, [output(2)]))
    without = switch.packet_in(tcp(2))
    a.event().forward(output(2))
    a.received(switch)
    assert (log.received(switch), other.received(switch)) == ([with_rule], [without])
