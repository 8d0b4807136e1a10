"""A few seconds of weft-gen against the native learning switch, from DPDK port to DPDK port."""

from .. import SOURCE_DIR, Engine, Lab, eal_options
from ..bench.generator import Generator, flaws
from .report import check, explain, show, step

SECONDS = 3
SWITCHES = 16


def run_burst(lab: Lab) -> None:
    step(f"Load: {SECONDS} s of weft-gen")
    explain(f"weft-gen plays {SWITCHES} switches against a new weftd with the native learning "
            "switch, between two DPDK memif ports, and checks every answer. Nothing is pinned to "
            "a core here: for figures to quote, run tools/bench.")
    memif = f"net_memif0,socket={lab.dir}/memif,socket-abstract=no"
    engine = Engine(lab, composition=SOURCE_DIR / "config/learning-switch.xml", backends="none",
                    eal=eal_options(f"{memif},role=server"), listen=["dpdk:0:192.0.2.1/24:6653"])
    summary = Generator(lab, "dpdk:0:192.0.2.2/24:192.0.2.1:6653",
                        f"--switches {SWITCHES} --duration {SECONDS} --timeout 20",
                        eal_options(f"{memif},role=client", lcores=1)).finish()
    faults = flaws(summary)
    check(not faults, f"each of {summary['counts']['sent']:,} PACKET_INs got the right rule, once",
          ", ".join(faults))
    rates, latency = summary["per_second"], summary["latency_us"]
    show([f"rate: {rates['packet_ins']:,.0f} PACKET_IN/s in, "
          f"{rates['flow_mods']:,.0f} FLOW_MOD/s out",
          f"latency, with {summary['options']['in_flight']} in flight on each switch: "
          f"median {latency['p50']:,.0f} us, 99th percentile {latency['p99']:,.0f} us"])
    check(engine.stop() == 0, "weftd ends cleanly on SIGTERM")
