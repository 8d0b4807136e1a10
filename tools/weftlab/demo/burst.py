"""A few seconds of weft-gen against the native learning switch, from DPDK port to DPDK port."""

from .. import Engine, Lab, built, eal_options
from .report import check, show, step

SECONDS = 3

_COMPOSITION = """<CompositionSpecification><Modules>
<Module id="switch" loaderIdentification="native:learning-switch"/>
</Modules></CompositionSpecification>"""


def run_burst(lab: Lab) -> None:
    step(f"{SECONDS} s of weft-gen: 16 switches over memif, against native:learning-switch")
    memif = f"net_memif0,socket={lab.dir}/memif,socket-abstract=no"
    engine = Engine(lab, composition=_COMPOSITION, backends="none",
                    eal=eal_options(f"{memif},role=server"), listen=["dpdk:0:192.0.2.1/24:6653"])
    generator = lab.start(
        "weft-gen", [built("app/weft-gen"), *eal_options(f"{memif},role=client", lcores=1), "--",
                     "--connect", "dpdk:0:192.0.2.2/24:192.0.2.1:6653", "--switches", 16,
                     "--duration", SECONDS],
        env={"RUNTIME_DIRECTORY": str(lab.folder("weft-gen"))})
    status = generator.wait()
    show(line for line in generator.output().splitlines()
         if not line.startswith(("EAL:", "TELEMETRY:")))
    check(status == 0, "every event got the right answer, once")
    check(engine.stop() == 0, "weftd ends cleanly on SIGTERM")
