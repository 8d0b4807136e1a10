"""A cap on memory and CPU time, for a running program that is about to be driven past a limit."""

import os
import re
import resource
from pathlib import Path

MIB, SECONDS = 256, 20


def cap(process):
    """From now on it gets so much more of each. Then allocations fail, or the kernel ends it."""
    about = Path(f"/proc/{process.pid}")
    data = int(re.search(r"VmData:\s+(\d+) kB", (about / "status").read_text())[1]) << 10
    ticks = sum(map(int, (about / "stat").read_text().rpartition(")")[2].split()[11:13]))
    for kind, most in [(resource.RLIMIT_DATA, data + (MIB << 20)),
                       (resource.RLIMIT_CPU, ticks // os.sysconf("SC_CLK_TCK") + SECONDS)]:
        resource.prlimit(process.pid, kind, (most, most))
