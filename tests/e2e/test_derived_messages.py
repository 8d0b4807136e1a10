"""Statistics, buffers and errors, where one message of a module is not one of the switch."""

import struct

from kit import NO_BUFFER, Error, Rule, call, composition, output, parallel, set_field, tcp
from kit.openflow import multipart
from kit.statistics import (AGGREGATE, FLOW, ask_flows, body_of, flow_record, flows, rules_of,
                            written)

IP = {"eth_type": 0x0800}
RANKED = composition("a b", parallel(call("a", priority=2), call("b", priority=1),
                                     mergePolicy="priority"))


def route(net, port=2):
    return Rule({**IP, "ipv4_dst": f"10.0.{net}.0/24"}, [output(port)], cookie=net)


def start_with_routes(rig, version):
    """Module a has the route to network 1, and b those to 2 and 3."""
    switch, (a, b) = rig.start(version, "a b", RANKED)
    assert a.do(switch, route(1)) == b.do(switch, route(2), route(3)) == []
    assert switch.received() == [route(1), route(2), route(3)]
    switch.answers.remove("MULTIPART_REQUEST")
    return switch, a, b


def report(switch, request, *parts):
    """Answers with these parts, each a list of networks. Network N has had 10 N packets."""
    held = {net: rule for net in (1, 2, 3) for rule in switch.table() if rule == route(net)}
    for number, nets in enumerate(parts, 1):
        body = b"".join(flow_record(switch.version, held[net], 10 * net) for net in nets)
        switch.send(multipart(switch.version, "REPLY", FLOW, body, number < len(parts),
                              request.xid))


def test_a_reply_whose_first_part_has_none_of_the_askers_rules_arrives_whole(rig, version):
    switch, a, b = start_with_routes(rig, version)
    b.send(switch, ask_flows(version, xid=5))
    report(switch, switch.receive(), [1], [2], [3])
    replies = b.received(switch)
    assert flows(version, replies) == [(written(route(2)), 20), (written(route(3)), 30)]
    assert {reply.xid for reply in replies} == {5}
    assert a.received(switch) == []


def test_the_replies_that_weft_makes_have_each_askers_own_xid_and_rules(rig, version):
    switch, a, b = start_with_routes(rig, version)
    requests = []
    for each, kind, xid in (a, FLOW, 5), (b, FLOW, 5), (b, AGGREGATE, 6):
        each.send(switch, ask_flows(version, kind=kind, xid=xid))
        requests.append(switch.receive())
    for request in reversed(requests):
        report(switch, request, [1, 2, 3], [])
    (for_a,), (sums, for_b) = a.received(switch), b.received(switch)
    assert [reply.xid for reply in (for_a, for_b, sums)] == [5, 5, 6]
    assert flows(version, [for_a]) == [(written(route(1)), 10)]
    assert flows(version, [for_b]) == [(written(route(2)), 20), (written(route(3)), 30)]
    assert struct.unpack("!Q8xI4x", body_of(version, sums)) == (50, 2)


def test_a_request_for_statistics_that_the_switch_refuses_fails_for_the_asker_alone(rig, version):
    switch, a, b = start_with_routes(rig, version)
    b.send(switch, ask_flows(version, xid=5))
    request = switch.receive()
    switch.send(Error(1, 2, request.wire[:64], xid=request.xid))
    assert [(error, error.xid) for error in b.received(switch)] == [(Error(1, 2), 5)]
    assert a.received(switch) == []


def test_when_a_rule_with_a_buffer_becomes_two_only_the_last_message_names_it(rig, version):
    switch, (nat, router) = rig.start(version, "nat router",
                                      composition("nat router", call("nat"), call("router")))
    public, translate = {**IP, "ipv4_dst": "203.0.113.5"}, set_field("ipv4_dst", "10.0.1.5")
    assert nat.do(switch, Rule(public, [translate])) == []
    assert router.do(switch, route(1).but(buffer=7)) == []
    sent = switch.received()
    assert [message.buffer for message in sent] == [NO_BUFFER] * (len(sent) - 1) + [7]
    assert sorted(switch.table(), key=lambda rule: len(rule.actions)) == [
        route(1), Rule(public, [translate, output(2)])]


def test_a_merged_rule_that_the_switch_refuses_leaves_its_authors_view(rig, version):
    switch, (a, b) = rig.start(version, "a b", RANKED)
    switch.packet_in(tcp())
    a.event().fence()
    b.event().answer(route(0).but(xid=41))
    (rule,) = switch.received()
    assert rules_of(b, switch) == [route(0)]
    switch.send(Error.table_full(version, data=rule.wire[:64], xid=rule.xid))
    assert [(error, error.xid) for error in b.received(switch)] == [(Error.table_full(version), 41)]
    assert rules_of(b, switch) == a.received(switch) == []
    assert switch.status()["switch_rules"] == 0
