"""What the tests of migration share."""

import contextlib
import socket
import threading

from weftlab.moving import Fleet, Load, Site

from .rig import HOUR_MS, PATIENT

LOAD = Load(requests=500, commands=500, packets=500)
OFFER, READY, STATE, DONE = 2, 3, 4, 5


def patient(timeout_ms=HOUR_MS, workers=1, **migration):
    return PATIENT | {"workers": workers, "migration": {"timeout_ms": timeout_ms, **migration}}


def fleet_of(lab, *versions, **options):
    fleet = Fleet(lab, **options)
    for version in versions:
        fleet.add_bridge(version)
    return fleet


def busy_site(fleet, load=LOAD, config=None, **options):
    site = Site(fleet, config=config or patient(), **options)
    site.auditor.start(load)
    site.auditor.wait_for_traffic()
    return site


def assert_flawless(site):
    site.auditor.wait_for_traffic()
    totals = site.auditor.finish()
    assert site.auditor.flaws() == []
    assert all(counts["sent"] for counts in totals.values())


def spy_on(fleet, index, hook, cut_after=None):
    """Relays the notes to and from an instance, and calls `hook` with the type of each first.

    If that returns False, the connection is cut. Call this before the instances start.
    """
    _, host, port = fleet.links[index].split(":")
    listener = socket.create_server(("127.0.0.1", 0))
    fleet.links[index] = "tcp:%s:%d" % listener.getsockname()

    def carry(source, sink):
        with contextlib.suppress(OSError), source.makefile("rb") as stream:
            while length := stream.read(4):
                note = stream.read(int.from_bytes(length, "big") - 4)
                if hook(note[0]) is False:
                    break
                sink.sendall(length + note)
                if note[0] == cut_after:
                    break
        for each in source, sink:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                near = listener.accept()[0]
                far = socket.socket()
                for each in near, far:
                    fleet.lab.defer(each.close)
                if far.connect_ex((host, int(port))):
                    near.close()
                    continue
                for ends in (near, far), (far, near):
                    threading.Thread(target=carry, args=ends, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    fleet.lab.defer(listener.close)
    fleet.lab.defer(lambda: listener.shutdown(socket.SHUT_RDWR))
