"""Starts each controller that is measured, and says how to reach it."""

import shlex
import socket
from collections.abc import Mapping
from functools import partial
from typing import Any

from ..engine import Engine, eal_options
from ..lab import Lab
from ..network import veth
from ..paths import tool
from ..process import run
from ..wait import wait_for
from .generator import Target

_DOCUMENT = """\
<CompositionSpecification xmlns="http://netide.eu/schemas/compositionspecification/v1"
                          trackRules="{tracked}">
  <Modules>{modules}</Modules>
  <Composition>{composition}</Composition>
</CompositionSpecification>
"""

LEARNING_SWITCH = _DOCUMENT.format(
    tracked="true",
    modules='<Module id="l2" loaderIdentification="native:learning-switch"/>',
    composition='<ModuleCall module="l2"/>')

_THREE_MODULES = partial(
    _DOCUMENT.format,
    modules="""
    <Module id="firewall" loaderIdentification="native:firewall"/>
    <Module id="l2" loaderIdentification="native:learning-switch"/>
    <Module id="monitor" loaderIdentification="native:monitor" decidesOn=""/>
  """,
    composition="""
    <ModuleCall module="firewall"/>
    <ParallelCall resolutionPolicy="priority">
      <ModuleCall module="l2" priority="2"/>
      <ModuleCall module="monitor" priority="1"/>
    </ParallelCall>
  """)
THREE_MODULES = _THREE_MODULES(tracked="false")
THREE_OWNERS = _THREE_MODULES(tracked="true")

# The generator's traffic matches none of these, so each packet is held against them all.
_FIREWALL = {"rules": [
    {"match": {"ipv4_src": "192.168.0.0/16"}, "action": "drop"},
    {"match": {"tcp_dst": 22}, "action": "drop"},
    {"match": {"udp_dst": 161}, "action": "drop"},
], "default": "allow"}


def start_weftd(lab: Lab, composition: str, *, memif: bool, spin: bool = True,
                config: Mapping[str, Any] | None = None, memory_mb: int = 512) -> Target:
    """weftd with one worker. Its lcores run on the CPUs that the caller may use."""
    settings = {"spin": spin, "limits": {"switches": 2048},
                "modules": {} if composition == LEARNING_SWITCH else {"firewall": _FIREWALL},
                **(config or {})}
    if not memif:
        engine = Engine(lab, composition=composition, config=settings, backends="none",
                        eal=eal_options(memory_mb=memory_mb))
        return Target(engine.listeners[0], engine=engine)
    port = f"net_memif0,socket={lab.folder('memif')}/socket,socket-abstract=no"
    engine = Engine(lab, composition=composition, config=settings, backends="none",
                    listen=["dpdk:0:192.0.2.1/24:6653"],
                    eal=eal_options(f"{port},role=server", memory_mb=memory_mb))
    return Target("dpdk:0:192.0.2.2/24:192.0.2.1:6653", (f"{port},role=client",), engine)


def start_weftd_on_veth(lab: Lab, dpdk: bool) -> Target:
    """Linux's TCP is at the other end. At this one is an af_packet port, or Linux's TCP too."""
    near, far = lab.namespace("engine"), lab.namespace("switches")
    veth(near, "dpdk0", far, "control")
    far.ip("addr add 192.0.2.2/24 dev control")
    if not dpdk:
        near.ip("addr add 192.0.2.1/24 dev dpdk0")
    engine = Engine(lab, composition=LEARNING_SWITCH, config={"spin": True}, backends="none",
                    listen=["dpdk:0:192.0.2.1/24:6653" if dpdk else "tcp:192.0.2.1:6653"],
                    eal=eal_options(*["net_af_packet0,iface=dpdk0"] * dpdk), namespace=near)
    return Target("tcp:192.0.2.1:6653", engine=engine, namespace=far)


def start_peer(lab: Lab, how: str) -> Target:
    """`how` is the URI of a running controller, or a command with {port} in it."""
    if how.startswith("tcp:"):
        return Target(how)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    process = lab.start("peer", shlex.split(how.replace("{port}", str(port))))

    def listens() -> str:
        process.check_running()
        return run([tool("ss"), "-Hltn", f"sport = :{port}"]).stdout

    wait_for(listens, f"'{how}' to listen")
    return Target(f"tcp:127.0.0.1:{port}")


def start_testcontroller(lab: Lab, *options: str) -> Target:
    """Open vSwitch's learning switch. It takes at most 16 switches."""
    process = lab.start(
        "ovs-testcontroller",
        [tool("ovs-testcontroller"), "-vsyslog:off", "-vconsole:info", *options,
         "ptcp:0:127.0.0.1"], env={"OVS_RUNDIR": str(lab.folder("testcontroller"))})
    port = process.wait_for_line(r"listening on port (\d+)")[1]
    return Target(f"tcp:127.0.0.1:{port}")
