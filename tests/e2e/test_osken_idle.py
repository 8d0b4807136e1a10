"""weft-osken while there is no engine."""

import time
from pathlib import Path

from weftlab import APPS, start_backend


def cpu_seconds(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def test_it_sleeps_while_it_waits_for_the_engine(lab):
    backend = start_backend(lab, f"ipc://{lab.dir}/nobody", APPS / "learning_switch.py")
    backend.wait_for_line("waiting for the engine")
    before = cpu_seconds(backend.pid)
    time.sleep(1)  # a busy machine can only lower the share
    assert cpu_seconds(backend.pid) - before < 0.1
