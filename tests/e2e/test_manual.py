"""The manual's shell examples, typed one command after the other, and its links."""

import re

import pytest
from weftlab import SOURCE_DIR, OpenVSwitch, built, wait_for

PAGES = [SOURCE_DIR / "README.md", *sorted((SOURCE_DIR / "doc").glob("*.md"))]

# Examples that are not run here, by how they start.
LEFT_OUT = {
    "tools/": "test_demo*.py and test_bench.py run these",
    "WEFT_FUZZ": "the fuzz stage runs these, for less time",
    "WEFT_SOAK": "test_soak.py runs it, for less time",
    "#!/bin/sh": "it is a file",
    "apt-get install dpdk": "it needs a NIC",
    "objcopy": "it is for the reader's own program",
    "weft-osken --engine tcp://192.0.2.1": "it needs an engine on another machine",
    "ovs-vsctl set-controller br0 tcp:127.0.0.1:6653 ptcp": "test_weftctl.py has its two engines",
}
# What the text around an example says is there already.
BEFORE = {
    "generator.md": [
        "weftd --no-huge -m 512 --no-pci --no-shconf --lcores 0@0,1@0 --vdev "
        "net_memif0,role=server,socket=/tmp/weft.sock,socket-abstract=no -- --composition "
        "config/learning-switch.xml --listen tcp:127.0.0.1:6653 --listen dpdk:0:192.0.2.1/24:6653"],
    "demos.md": ["weftd --composition config/orchestrator.xml"],
    "toy-python.md": ["weftd --composition config/firewall.xml"],
}
SERVERS = {"weftd": "weftd: ready", "weft-osken": "connected", "weft-osken-shim": "connected",
           "weft-module": "connected", "weft-proxy": "ready", "toy-nat": "RESTCONF at",
           "etcd": "serving insecure client"}


def examples(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    kept = [block for block in blocks if not block.startswith(tuple(LEFT_OUT))]
    # A port is made before it is used, wherever the page explains it.
    return sorted(kept, key=lambda block: not block.startswith("ip link"))


def commands(block):
    joined = re.sub(r"\\\n|(?<=; do)\n", " ", block)
    return [line for line in joined.splitlines() if line and not line.startswith("#")]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_work(lab, page):
    home, namespace = lab.folder("checkout"), lab.namespace("reader")
    for name in "config", "drivers", "lib":
        (home / name).symlink_to(SOURCE_DIR / name)
    (home / "build").symlink_to(built("app/weftd").parents[1])
    (home / ".curlrc").write_text("fail\nnoproxy = *\n")
    env = {"RUNTIME_DIRECTORY": str(home), "CURL_HOME": str(home),
           "PATH": f"{home}/build/app:/usr/sbin:/usr/bin:/sbin:/bin"}
    if any("ovs-" in block for block in examples(page)):
        ovs = OpenVSwitch(lab, namespace, dummy=True)
        ovs.add_bridge()
        env["OVS_RUNDIR"] = str(ovs.dir)
    servers, folder = [], home
    for command in [*BEFORE.get(page.name, []), *sum(map(commands, examples(page)), [])]:
        command = command.replace("/tmp/weft.sock", f"{home}/weft.sock")
        program = command.split()[0].rpartition("/")[2]
        if program == "cd":
            folder /= command.split()[1]
        elif program in SERVERS:
            servers.append(lab.start(
                program, ["bash", "-c", f"cd {folder}; exec {command.rstrip('& ')}"],
                namespace=namespace, env=env))
            servers[-1].wait_for_line(SERVERS[program])
        else:
            if program == "weft-gen" and "--count" not in command and "--replay" not in command:
                command += " --warmup 0 --duration 0.1 --timeout 30"
            namespace.run(["bash", "-o", "pipefail", "-c", f"cd {folder}; {command}"], env=env)
    if "OVS_RUNDIR" in env:
        wait_for(lambda: "connected with OpenFlow" in servers[-1].output(), "the switch")
    assert all(server.running() for server in servers)


def test_every_link_leads_somewhere_and_the_readme_to_every_page():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or anchor and anchor not in anchors(target):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []
    assert [page.name for page in PAGES[1:] if f"doc/{page.name}" not in PAGES[0].read_text()] == []
