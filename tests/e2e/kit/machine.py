"""A place to run tools/demo as a user does, and to see what it leaves behind."""

import contextlib
import os
import shutil
from pathlib import Path

from weftlab import SOURCE_DIR, built, tool, wait_for

# Only a failure waits this long.
PATIENCE = 120

PROGRAMS = ["app/weftd", "app/weft-gen", "app/weftctl", "lib/toy/shared/libweft_toy.so.0"]

# /tmp comes last, since it hides the folder that the others come from.
PRIVATE = ["dev/shm", "run", "var/tmp", "tmp"]
ENTER = f"""
for place in {" ".join(PRIVATE)}; do mount --no-mtab --bind "$0/$place" "/$place" || exit; done
exec /tmp/weft/tools/demo "$@"
"""


def namespaces_by_process():
    found = {}
    for link in Path("/proc").glob("[0-9]*/ns/net"):
        with contextlib.suppress(OSError):
            found[int(link.parts[2])] = os.readlink(link)
    return found


def family(pid):
    """A process and its descendants."""
    members = [pid]
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in children.read_text().split():
                members += family(int(child))
    return members


class Machine:
    """A copy of the tree, with a network and scratch folders that only the demo touches."""

    def __init__(self, lab):
        self.lab = lab
        self.network = lab.namespace("machine")
        self.root = lab.folder("root")
        self.tree = self.root / "tmp/weft"
        for place in PRIVATE:
            (self.root / place).mkdir(parents=True)
        for part in "tools", "config", "drivers/controller":
            shutil.copytree(SOURCE_DIR / part, self.tree / part,
                            ignore=shutil.ignore_patterns("__pycache__"))
        for program in PROGRAMS:
            (self.tree / "build" / program).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(built(program), self.tree / "build" / program)
        self.files = set(self.root.rglob("*"))

    def edit(self, name, old, new):
        text = (self.tree / name).read_text()
        assert old in text
        (self.tree / name).write_text(text.replace(old, new))

    def demo(self, *arguments):
        return self.lab.start("demo", [tool("unshare"), "--mount", "sh", "-c", ENTER, self.root,
                                       *arguments],
                              namespace=self.network, env={"WEFT_BUILD_DIR": "build"})

    def watch_namespaces(self, demo):
        """Ties a veth to each namespace that the demo holds: it goes when the namespace does."""
        home = os.readlink(self.network.path)
        held = {}
        for descriptor in Path(f"/proc/{demo.pid}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                held[os.readlink(descriptor)] = descriptor
        ties = [f"link add tie{n} type veth peer name tie netns {descriptor}"
                for n, (name, descriptor) in enumerate(held.items())
                if name.startswith("net:") and name != home]
        self.network.ip(*ties)
        return len(ties)

    def assert_clean(self):
        assert set(self.root.rglob("*")) == self.files
        home = os.readlink(self.network.path)
        wait_for(lambda: home not in namespaces_by_process().values(), "the last process to end")
        # The kernel takes a namespace down in its own time, once no process or socket is in it.
        wait_for(lambda: len(self.network.ip("link show").splitlines()) == 2,
                 "the loopback to be the only interface left")
