"""Peers for tests under load: a Backend that misbehaves on demand, and switches without manners."""

import contextlib
import socket
import struct
import threading
import time

from weftlab import wait_for
from weftlab.bench.generator import Generator, flaws
from weftlab.wait import TIMEOUT

HEADER = struct.Struct("!BBHIIQ")
HELLO, ANNOUNCE, ACK, FENCE, OPENFLOW = 1, 4, 5, 8, 0x11
PACKET_IN = 10


class Guard:
    """A module on the TCP link that never speaks. `habit` says how it fences packets."""

    def __init__(self, lab, engine, name="guard"):
        self.habit = "prompt"  # or mute, twice, late or slow
        self.packets = 0
        self._late = []
        _, host, port = engine.netide.split(":")
        self._socket = socket.create_connection((host, int(port)))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._id = 0
        self._send(ANNOUNCE, payload=name.encode())
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        lab.defer(self._socket.close)
        lab.defer(thread.join)
        lab.defer(self._hang_up)
        engine.wait_for_module(name)

    def _hang_up(self):
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _send(self, kind, nxid=0, payload=b""):
        self._socket.sendall(HEADER.pack(5, kind, len(payload), nxid, self._id, 0) + payload)

    def _fence(self, nxid):
        self.packets += 1
        if self.habit == "slow":
            time.sleep(0.005)
        if self.habit == "late":
            self._late.append(nxid)
            return
        for each in [*self._late, *[nxid] * {"mute": 0, "twice": 2}.get(self.habit, 1)]:
            self._send(FENCE, each)
        self._late.clear()

    def _run(self):
        with contextlib.suppress(OSError), self._socket.makefile("rb") as stream:
            while len(header := stream.read(HEADER.size)) == HEADER.size:
                _, kind, length, nxid, module, _ = HEADER.unpack(header)
                payload = stream.read(length)
                if kind == ACK:
                    self._id = module
                    self._send(HELLO, payload=bytes.fromhex("1101 1104 0301"))
                elif kind == OPENFLOW and payload[1:2] == bytes([PACKET_IN]):
                    self._fence(nxid)
                elif kind == OPENFLOW and nxid:
                    self._send(FENCE, nxid)


class Traffic:
    """weft-gen at a steady rate, until end(). Nothing times out, however slow the machine is."""

    def __init__(self, lab, uri, first_dpid, flags="--switches 2 --rate 400", **options):
        self.generator = Generator(lab, uri, f"--first-dpid {first_dpid} --hosts 8 --warmup 0 "
                                   f"--duration 0 --timeout 100 {flags}", **options)
        self.generator.process.wait_for_line("switches are ready")

    def end(self):
        self.generator.process.stop(4 * TIMEOUT)
        return self.generator.finish()

    def assert_unharmed(self):
        summary = self.end()
        assert flaws(summary) == [] and summary["counts"]["correct"] > 0


def greeting(dpid):
    """All that an OpenFlow 1.0 switch has to say to be connected."""
    return bytes.fromhex("0100000800000000 0106002000000000") + struct.pack("!Q16x", dpid)


def packet_ins(count, size=64):
    """Broadcasts without buffers, so that each answer is as long as its event."""
    frame = bytes.fromhex("ffffffffffff 020000000001 88b5").ljust(size, b"\0")
    header = struct.pack("!BBHIIHH2x", 1, PACKET_IN, 18 + size, 0, 0xffffffff, size, 1)
    return (header + frame) * count


def more_answers(engine, count=100):
    goal = engine.query("/weft/counters")["answered"] + count
    wait_for(lambda: engine.query("/weft/counters")["answered"] >= goal, "the traffic to go on")


def resident_mib(process):
    with open(f"/proc/{process.pid}/statm") as pages:
        return int(pages.read().split()[1]) / 256
