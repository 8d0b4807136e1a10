"""Modules share one connection to a switch, and none can set it so that the others go blind."""

import struct

import pytest
from kit import Error, Message, Rule, composition, module, tcp
from kit.controller import Controller
from kit.openflow import TABLE_MISS


def nicira(subtype, body):
    return Message("EXPERIMENTER", struct.pack("!II", 0x2320, subtype) + body)


@pytest.mark.parametrize("version, harmless, harmful", [
    ("1.3", Message("ROLE_REQUEST", struct.pack("!I12x", 2)),
     [Message("ROLE_REQUEST", struct.pack("!I12x", 3))]),
    ("1.0", nicira(16, bytes(4)),
     [nicira(10, struct.pack("!I", 2)),  # the slave's role
      nicira(12, struct.pack("!I", 2)),  # FLOW_REMOVED in Nicira's format
      nicira(16, struct.pack("!I", 1)),  # PACKET_IN in Nicira's format
      nicira(19, bytes(24)),  # no events
      nicira(20, struct.pack("!6xH", 7))])])  # only the packets for controller 7
def test_a_setting_that_would_silence_the_switch_is_refused(real, version, harmless, harmful):
    switch, (wall, other) = real.start(version, "wall other")
    assert wall.do(switch, TABLE_MISS) == []
    for message in harmful:
        assert other.do(switch, message) == [Error.bad_request(version, "EPERM")]
    assert "ERROR" not in [reply.type for reply in other.do(switch, harmless)]
    switch.inject(tcp())
    assert wall.event().message.data == tcp()
    assert wall.do(switch, Rule({"in_port": 2}, [])) == [] and switch.fate(tcp(), 2) == []


def test_one_modules_set_async_keeps_no_port_change_from_another(real):
    switch, (wall, other) = real.start("1.3", "wall other")
    assert other.do(switch, Message("SET_ASYNC", bytes(24))) == []
    switch.bridge.ofctl("mod-port", "2", "down")
    assert wall.event().message.type == "PORT_STATUS"


def test_a_backends_miss_send_len_does_not_cut_a_controllers_packets(rig):
    controller = Controller(rig.lab)
    rig.run(composition([module("plain", loader=controller.loader), module("other")]))
    switch = rig.switch("1.0")
    controller.adopt(switch, "plain")
    (other,) = rig.attach("other", switch)
    other.send(switch, Message("SET_CONFIG", struct.pack("!HH", 0, 0)))
    assert switch.receive() == Message("SET_CONFIG", struct.pack("!HH", 0, 0xffff))
