"""On Open vSwitch, each module's rules are its own, and the policy holds between them."""

import struct

from kit import (CONTROLLER, DELETE_ALL, FlowRemoved, Rule, call, composition, module, output,
                 parallel, set_field, tcp, udp)
from kit.actions import group
from kit.openflow import (DELETE, DELETE_STRICT, DELETED, HARD, IDLE, MODIFY, MODIFY_STRICT,
                          SEND_FLOW_REM, TABLE_MISS, goto, group_mod, meter, meter_mod, multipart,
                          write_metadata)
from kit.statistics import (AGGREGATE, GROUP_DESC, METER_CONFIG, ask_flows, dump, records, rules_of,
                            sums, written)
from weftlab import wait_for

IP = {"eth_type": 0x0800}
TCP = {**IP, "ip_proto": 6}
SSH = {**TCP, "tcp_dst": 22}
PORT_1 = {"in_port": 1}


def ranked(first="wall", second="l2", **attributes):
    """`attributes` are those of the first, which overrules the second."""
    return composition([module(first, **attributes), module(second)], parallel(
        call(first, priority=2), call(second, priority=1), mergePolicy="priority"))


def missed(version):
    """The fate of a packet that no rule matches, when no module has a table-miss rule."""
    return [CONTROLLER] if version < "1.3" else []


def test_a_modules_deletes_and_modifies_reach_its_own_rules_alone(real, version):
    switch, (a, b) = real.start(version, "a b", ranked("a", "b"))
    ours, theirs = Rule(PORT_1, [output(2)]), Rule(PORT_1, [output(3)])
    assert b.do(switch, theirs) == []
    for delete in DELETE_ALL, ours.but(command=DELETE), ours.but(command=DELETE_STRICT):
        assert a.do(switch, ours) == [] and switch.fate(tcp()) == [2]
        assert a.do(switch, delete) == [] and switch.fate(tcp()) == [3]
        assert (rules_of(a, switch), rules_of(b, switch)) == ([], [theirs])

    assert a.do(switch, ours.but(match={**PORT_1, **SSH})) == []
    for command, match, port in (MODIFY, {}, 4), (MODIFY_STRICT, {**PORT_1, **SSH}, 2):
        assert a.do(switch, Rule(match, [output(port)], command=command)) == []
        assert (switch.fate(tcp(22)), switch.fate(tcp(80))) == ([port], [3])
    assert b.do(switch, DELETE_ALL) == []
    assert (switch.fate(tcp(22)), switch.fate(tcp(80))) == ([2], missed(version))


def test_a_firewalls_lowest_drop_beats_the_highest_forward_whichever_came_first(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked())
    steps = [(wall, Rule(SSH, [], priority=1)), (l2, Rule(PORT_1, [output(2)], priority=65535))]
    for order in steps, steps[::-1]:
        for author, rule in order:
            assert author.do(switch, rule) == []
        assert (switch.fate(tcp(22)), switch.fate(tcp(80))) == ([], [2])
        assert wall.do(switch, DELETE_ALL) == [] and switch.fate(tcp(22)) == [2]
        assert l2.do(switch, DELETE_ALL) == [] and switch.rule_count() == 0


def test_a_later_drop_beats_a_forward_that_was_given_in_answer_to_a_packet(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked())
    assert l2.do(switch, TABLE_MISS) == []
    switch.inject(tcp(22))
    wall.event().fence()
    event = l2.event()
    event.answer(Rule(PORT_1, [output(2)], priority=65535), event.message.out(output(2)))
    switch.wait_for_frame(tcp(22), 2)
    assert switch.fate(tcp(22)) == [2]

    assert wall.do(switch, Rule(SSH, [], priority=1)) == [] and switch.fate(tcp(22)) == []
    assert wall.do(switch, DELETE_ALL) == []
    switch.inject(tcp(22))
    wall.event().fence()
    switch.wait_for_frame(tcp(22), 2, count=2)
    assert l2.received(switch) == []


def test_a_modules_own_priorities_keep_their_order_from_0_to_65535(real, version):
    switch, (_, l2) = real.start(version, "wall l2", ranked())
    rules = [Rule(match, [output(port)], priority=priority) for match, port, priority in [
        (IP, 3, 1), (SSH, 2, 65535), ({}, 2, 0), (TCP, 4, 65534)]]
    assert l2.do(switch, *rules) == []
    for match, port in (SSH, 2), (TCP, 4), (IP, 3), ({}, 2):
        assert switch.fate(tcp(22)) == [port]
        assert l2.do(switch, Rule(match, [], command=DELETE)) == []


def test_a_table_miss_rule_brings_packets_and_shadows_no_other_modules_rule(real, version):
    switch, (watcher, l2) = real.start(version, "a l2", ranked("a", decidesOn=""))
    assert l2.do(switch, Rule(PORT_1, [output(2)], priority=0)) == []
    assert watcher.do(switch, TABLE_MISS) == []
    assert (switch.fate(tcp(), 1), switch.fate(tcp(), 3)) == ([2], [CONTROLLER])
    assert l2.do(switch, DELETE_ALL) == []
    switch.inject(tcp())
    assert watcher.event().message.data == tcp()


def test_two_apps_use_the_same_tables_and_metadata_without_meeting(real):
    switch, (acl, router) = real.start("1.3", "acl router", ranked("acl", "router"))
    acls = [Rule(PORT_1, [], more=write_metadata(1) + goto(1)),
            Rule({"metadata": 1, **SSH}, [], table=1),
            Rule({"metadata": 2, **TCP}, [], table=1, priority=200)]
    routes = [Rule(IP, [], write=[output(4)], more=write_metadata(2) + goto(1)),
              Rule({"metadata": 2, **IP, "ipv4_dst": "10.0.0.2"}, [], write=[output(2)],
                   more=goto(2), table=1),
              Rule({"metadata": 1}, [output(3)], table=1, priority=200),
              Rule({}, [set_field("eth_dst", "02:00:00:00:00:99")], table=2)]
    assert acl.do(switch, *acls) == router.do(switch, *routes) == []
    routed = ["set(eth(dst=02:00:00:00:00:99))", 2]
    assert [switch.fate(tcp(22), 1), switch.fate(tcp(80), 1), switch.fate(tcp(22), 3)] == [
        [], routed, routed]
    assert switch.fate(tcp(dst="10.0.0.9")) == []
    assert [rule for rule, _ in dump(router, switch)] == list(map(written, routes))

    assert acl.do(switch, DELETE_ALL.but(table=1)) == []
    assert switch.fate(tcp(22), 1) == routed
    assert (rules_of(acl, switch), rules_of(router, switch)) == (acls[:1], routes)


def test_an_app_that_learns_in_a_later_table_runs_beside_another(real):
    switch, (wall, l2) = real.start("1.3", "wall l2", ranked())
    assert wall.do(switch, Rule(TCP, [], more=goto(1)), Rule(SSH, [], table=1)) == []
    assert l2.do(switch, Rule({}, [], more=goto(1)), TABLE_MISS.but(table=1)) == []
    switch.inject(tcp(80))
    event = l2.event()
    assert (event.message.data, event.message.wire[15]) == (tcp(80), 1)  # the table's number
    event.answer(Rule(PORT_1, [output(2)], table=1), event.message.out(output(2)))
    switch.wait_for_frame(tcp(80), 2)
    assert (switch.fate(tcp(80)), switch.fate(tcp(22))) == ([2], [])


def test_two_modules_use_the_same_group_and_meter_numbers_without_meeting(real):
    def listed(each, kind, body=b""):
        (reply,) = each.do(switch, multipart("1.3", "REQUEST", kind, body))
        return [record[4:] for record in records("1.3", reply)]

    switch, (a, b) = real.start("1.3", "a b", ranked("a", "b"))
    for each, port, rate in (a, 1, 1000), (b, 3, 2000):
        assert each.do(switch, group_mod(7, output(port + 1)), meter_mod(7, rate),
                       Rule({"in_port": port}, [group(7)], more=meter(7))) == []
    (meter_a, port_a), (meter_b, port_b) = switch.fate(tcp(), 1), switch.fate(tcp(), 3)
    assert (port_a, port_b) == (2, 4) and meter_a != meter_b
    for each, port, rate in (a, 2, 1000), (b, 4, 2000):
        assert listed(each, GROUP_DESC) == [group_mod(7, output(port)).body[4:]]
        assert listed(each, METER_CONFIG, struct.pack("!i4x", -1)) == [meter_mod(7, rate).body[4:]]

    again = group_mod(7, output(1)).but(xid=9)
    (error,) = b.do(switch, again)
    assert (error.kind, error.code, error.xid, error.data) == (6, 0, 9, again.encode("1.3"))

    assert a.do(switch, group_mod(0xfffffffc, command=2), meter_mod(0xffffffff, command=2)) == []
    assert (switch.fate(tcp(), 1), switch.fate(tcp(), 3)) == ([], [meter_b, 4])
    assert rules_of(a, switch) == listed(a, GROUP_DESC) == []


def test_statistics_and_removals_show_a_modules_own_rule_with_the_sum_of_its_parts(real, version):
    xml = composition("marker l2", call("marker"), call("l2"))
    switch, (marker, l2) = real.start(version, "marker l2", xml)
    mark = Rule(SSH, [set_field("eth_src", "02:00:00:00:00:01")], priority=9, cookie=0xa)
    forward = Rule(PORT_1, [output(2)], priority=7, cookie=0xb, flags=SEND_FLOW_REM)
    other = Rule({"in_port": 3}, [output(4)], priority=8, cookie=0xc)
    assert marker.do(switch, mark) == l2.do(switch, forward, other) == []
    for frame in tcp(22), tcp(22), tcp(80), udp(), udp():
        switch.carry(frame, 1, 2)
    assert dump(marker, switch) == [(written(mark), 2)]
    assert dump(l2, switch) == [(written(forward), 5), (written(other), 0)]
    assert dump(l2, switch, PORT_1) == [(written(forward), 5)]
    (reply,) = l2.do(switch, ask_flows(version, kind=AGGREGATE))
    assert sums(version, reply) == (5, 3 * len(tcp()) + 2 * len(udp()), 2)

    # What a derived rule has counted stays when it goes.
    switch.carry(tcp(22), 1, 2)
    assert marker.do(switch, DELETE_ALL) == []
    switch.carry(tcp(22), 1, 2)
    l2.send(switch, DELETE_ALL)
    assert l2.event().message == FlowRemoved(PORT_1, 7, 0xb, DELETED, packets=7)
    assert marker.received(switch) == l2.received(switch) == []


def test_rules_that_packets_have_left_count_for_the_rule_that_was_written(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked(decidesOn="tcp_dst"))
    rule = Rule(PORT_1, [output(2)], priority=7, cookie=0xb)
    assert l2.do(switch, TABLE_MISS) == []
    for port in 80, 443:
        switch.inject(tcp(port))
        wall.event().fence()
        if port == 80:
            event = l2.event()
            event.answer(rule, event.message.out(output(2)))
        switch.wait_for_frame(tcp(port), 2)
        switch.carry(tcp(port), 1, 2)
    # As in a switch of its own, the first packet missed, and the other three met the rule.
    assert dump(l2, switch) == [(written(TABLE_MISS), 1), (written(rule), 3)]
    assert dump(wall, switch) == []
    assert l2.do(switch, rule.but(command=DELETE_STRICT)) == []
    assert switch.fate(tcp(80)) == switch.fate(tcp(443)) == [CONTROLLER]


def test_rules_expire_as_their_authors_wrote_and_uncover_what_they_overruled(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked())
    lasting = Rule(PORT_1, [output(2)], priority=5)
    busy = Rule({"in_port": 3}, [output(4)], idle=1, priority=6, cookie=1, flags=SEND_FLOW_REM)
    idle = busy.but(match={"in_port": 4}, actions=[output(3)], cookie=2)
    hard = Rule(SSH, [], hard=2, cookie=3, flags=SEND_FLOW_REM)
    assert l2.do(switch, lasting, busy, idle) == wall.do(switch, hard) == []
    carried = 0

    def keep_busy():
        nonlocal carried
        switch.carry(tcp(80), 3, 4)
        carried += 1
        return wall.backend.socket.poll(0)

    assert switch.fate(tcp(22)) == []
    wait_for(keep_busy, "the drop to expire")
    events = [wall.event(), l2.event(), l2.event()]
    assert [event.message for event in events] == [
        FlowRemoved(SSH, 100, 3, HARD), FlowRemoved(idle.match, 6, 2, IDLE),
        FlowRemoved(busy.match, 6, 1, IDLE, carried)]
    for event in events:
        event.fence()
    assert (rules_of(wall, switch), rules_of(l2, switch)) == ([], [lasting])
    assert (switch.fate(tcp(22)), switch.rule_count()) == ([2], 1)


def test_a_rule_that_was_an_answer_expires_and_its_author_is_asked_again(real):
    switch, (wall, l2) = real.start("1.3", "wall l2", ranked(decidesOn="tcp_dst"))
    assert l2.do(switch, TABLE_MISS) == []
    switch.inject(tcp())
    wall.event().fence()
    l2.event().answer(Rule(PORT_1, [output(2)], idle=1, cookie=0xb, flags=SEND_FLOW_REM))
    event = l2.event()
    assert event.message == FlowRemoved(PORT_1, 100, 0xb, IDLE)
    event.fence()
    switch.inject(tcp())
    assert l2.event().message.data == wall.event().message.data == tcp()


def test_a_rule_that_sends_copies_sends_them_to_its_author_alone(real, version):
    xml = composition("tap l2", parallel(call("tap"), call("l2"), mergePolicy="auto"))
    switch, (tap, l2) = real.start(version, "tap l2", xml)
    assert tap.do(switch, Rule(SSH, [output(4), output(CONTROLLER)], cookie=0xa)) == []
    assert l2.do(switch, Rule(PORT_1, [output(2)])) == []
    switch.inject(tcp(22))
    event = tap.event()
    assert event.message.data == tcp(22)
    assert version == "1.0" or event.message.wire[16:24] == struct.pack("!Q", 0xa)
    event.fence()
    assert tap.received(switch) == l2.received(switch) == []
    assert switch.exits(tcp(22)) == [2, 4]


def test_rules_in_a_sequence_are_composed_and_one_more_costs_only_what_it_changes(real, version):
    def translation(host):
        return Rule({**IP, "ipv4_dst": f"203.0.113.{host}"},
                    [set_field("ipv4_dst", f"10.0.{host}.5")])

    def route(net, port):
        return Rule({**IP, "ipv4_dst": f"10.0.{net}.0/24"}, [output(port)])

    def fate(host):
        return switch.fate(tcp(dst=f"203.0.113.{host}"))

    xml = composition("nat router", call("nat"), call("router"))
    switch, (nat, router) = real.start(version, "nat router", xml)
    assert nat.do(switch, *map(translation, range(50))) == []
    assert router.do(switch, *(route(net, 2) for net in range(51))) == []
    assert fate(7)[-1] == 2 and "dst=10.0.7.5" in fate(7)[0]

    assert real.flow_mods(switch, nat, translation(50)) == 1 and fate(50)[-1] == 2
    assert real.flow_mods(switch, router, route(99, 3)) == 1
    # Two rules change: the network's own, and the one that translates into it.
    assert real.flow_mods(switch, router, route(7, 3)) == 2
    assert (fate(7)[-1], fate(8)[-1]) == (3, 2)
    assert real.flow_mods(switch, router, route(7, 3)) == 0
    assert real.flow_mods(switch, nat, translation(7).but(command=DELETE_STRICT)) == 1
    assert fate(7) == missed(version)


def test_rules_under_auto_are_composed_and_one_more_costs_only_what_it_changes(real, version):
    def route(net):
        return Rule({**IP, "ipv4_dst": f"10.0.{net}.0/24"}, [output(2)])

    xml = composition("tap router", parallel(call("tap"), call("router"), mergePolicy="auto"))
    switch, (tap, router) = real.start(version, "tap router", xml)
    assert router.do(switch, *map(route, range(50))) == []
    assert real.flow_mods(switch, tap, Rule({**IP, "ipv4_dst": "10.0.7.7"}, [output(4)])) == 1
    assert sorted(switch.fate(tcp(dst="10.0.7.7"))) == [2, 4]
    assert switch.fate(tcp(dst="10.0.7.8")) == [2]
    assert real.flow_mods(switch, tap, Rule({**IP, "ipv4_dst": "10.0.8.8"}, [])) == 1
    assert switch.fate(tcp(dst="10.0.8.8")) == []
    assert real.flow_mods(switch, router, route(50)) == 1


def test_a_reactive_guard_still_gets_the_packets_of_a_rule_that_is_sent_ahead(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked(decidesOn="tcp_dst"))
    assert l2.do(switch, Rule(PORT_1, [output(2)], priority=65535)) == []
    switch.inject(tcp(22))
    wall.event().answer(Rule(SSH, [], priority=1))
    switch.inject(tcp(80))
    wall.event().fence()
    switch.wait_for_frame(tcp(80), 2)
    assert switch.exits(tcp(22)) == l2.received(switch) == []
    assert [switch.fate(tcp(port)) for port in (22, 80, 23)] == [[], [2], [CONTROLLER]]
    assert real.counter("rules_unguarded") == 0


def test_a_guard_that_shows_no_wish_for_packets_is_named_in_a_warning(real, version):
    switch, (wall, l2) = real.start(version, "wall l2", ranked())
    assert l2.do(switch, Rule(PORT_1, [output(2)])) == [] and switch.fate(tcp(22)) == [2]
    real.engine.process.wait_for_line(r"module l2 installs rules ahead .*in_port=1.* module wall,")
    assert real.counter("rules_unguarded") == 1
    assert wall.do(switch, TABLE_MISS) == [] and switch.fate(tcp(22)) == [CONTROLLER]
