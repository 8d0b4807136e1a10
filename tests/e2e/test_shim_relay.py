"""NETCONF, OpFlex, OF-Config and other payloads between modules and the Shim."""

import pytest
from kit import composition, element, module
from kit.backend import ERROR, HELLO, MGMT, NETCONF, OFCONFIG, OPENFLOW, OPFLEX, OTHER, offer
from weftlab import wait_for

ALL = bytes([NETCONF, 1, OPFLEX, 0, OFCONFIG, 2, OTHER, 1])
ADDITIONS = bytes([MGMT, 1])
SLICED = module("red", element("Slice", ports="1"))


def relayed(peer):
    return peer.take(lambda frame: frame.type != HELLO)


def start_shim(rig, protocols=ALL, **options):
    shim = rig.backend("shim", **options)
    shim.hello(protocols + ADDITIONS)
    shim.take(lambda frame: frame.payload == offer("1.0", "1.3") + protocols + ADDITIONS)
    return shim


def join(rig, *names, protocols=ALL, agreed=ALL, **options):
    backend = rig.backend(**options)
    modules = backend.announce(*names)
    backend.hello(protocols)
    assert backend.greeting() == agreed
    return modules


@pytest.mark.parametrize("kind, prefix", [(NETCONF, b""), (OPFLEX, b""), (OFCONFIG, b""),
                                          (OTHER, bytes([OPFLEX, 1])), (OTHER, b"\x77\x00")])
def test_two_modules_that_use_one_nxid_each_get_their_own_reply(rig, kind, prefix):
    rig.run(composition("a b"))
    shim = start_shim(rig)
    modules = join(rig, "a") + join(rig, "b", netide=3, delimited=True)
    requests = []
    for each in modules:
        each.backend.send(kind, 7, each.id, 5, prefix + b"from %d" % each.id)
        requests.append(relayed(shim))
        assert requests[-1]._replace(nxid=7) == (kind, 7, each.id, 5, prefix + b"from %d" % each.id)
    for request in reversed(requests):
        shim.send(kind, request.nxid, 0, 5, request.payload + b", answered")
    for each in modules:
        assert relayed(each.backend) == (kind, 7, each.id, 5,
                                         prefix + b"from %d, answered" % each.id)


def test_a_shim_that_only_answers_is_asked_for_what_a_backend_offers(rig):
    rig.run(composition("a"))
    shim = rig.backend("shim")
    assert shim.greeting() == offer("1.0", "1.3")
    shim.hello(offer("1.3"))
    backend = rig.backend()
    backend.announce("a")
    backend.hello(offer("1.3") + bytes([NETCONF, 1, OPFLEX, 0]) + ADDITIONS)
    assert backend.greeting() == offer("1.3") + ADDITIONS
    shim.take(lambda frame: frame.payload == offer("1.0", "1.3") + bytes([NETCONF, 1, OPFLEX, 0]))
    shim.hello(offer("1.3") + bytes([NETCONF, 1]))
    assert backend.greeting() == offer("1.3") + bytes([NETCONF, 1]) + ADDITIONS


def test_a_notification_goes_to_each_module_outside_a_slice(rig):
    rig.run(composition([module("a"), module("b"), SLICED]))
    shim = start_shim(rig)
    red, a, b, _ = join(rig, "red", "a", "b", "undeclared")
    shim.send(NETCONF, 0, 0, 5, b"all")
    shim.send(NETCONF, 0, red.id, 5, b"sliced")
    shim.send(NETCONF, 99, a.id, 5, b"never asked for")
    shim.send(NETCONF, 0, b.id, 5, b"one")
    assert [relayed(a.backend) for _ in range(3)] == [
        (NETCONF, 0, a.id, 5, b"all"), (NETCONF, 0, b.id, 5, b"all"), (NETCONF, 0, b.id, 5, b"one")]
    assert rig.drops() == {"relay_unclaimed": 2}


def test_what_a_module_may_not_send_gets_an_error_and_never_reaches_the_shim(rig):
    rig.run(composition([module("a"), module("b"), SLICED]))
    spoken = bytes([NETCONF, 1, OTHER, 1])
    shim = start_shim(rig, spoken)
    (a, red), (b,) = join(rig, "a", "red", agreed=spoken), join(rig, "b", agreed=spoken)
    for sender, kind, payload, cause in [
            (red, NETCONF, b"x", b"in a slice"), (b, NETCONF, b"x", b"this Backend's modules"),
            (a, OPFLEX, b"x", b"not agreed"), (a, OTHER, bytes([OPFLEX, 0]), b"not agreed"),
            (a, OTHER, bytes([OPENFLOW, 0]), b"not agreed")]:
        a.backend.send(kind, 3, sender.id, 5, payload)
        refusal = relayed(a.backend)
        assert refusal[:4] == (ERROR, 3, sender.id, 5) and cause in refusal.payload
    a.backend.send(NETCONF, 3, a.id, 5, b"allowed")
    assert relayed(shim).payload == b"allowed" and rig.drops() == {"relay_refused": 5}


def test_a_request_fails_when_the_shim_refuses_it_or_goes(rig):
    rig.run(composition("a"))
    shim = start_shim(rig)
    (a,) = join(rig, "a")
    for nxid in 1, 2:
        a.backend.send(NETCONF, nxid, a.id, 5, b"<rpc/>")
    shim.send(ERROR, relayed(shim).nxid, 0, 5, b"no such device")
    assert relayed(a.backend) == (ERROR, 1, a.id, 5, b"no such device")
    relayed(shim)
    shim.close()
    assert relayed(a.backend) == (ERROR, 2, a.id, 5, b"the Shim is lost")
    wait_for(lambda: rig.engine.query("/weft/info")["shim"] == "absent", "the Shim to be gone")
    a.backend.send(NETCONF, 3, a.id, 5, b"<rpc/>")
    assert relayed(a.backend) == (ERROR, 3, a.id, 5, b"no Shim is connected")
