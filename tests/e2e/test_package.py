"""The .deb files and `meson install`, each from a copy of the tree and used outside it."""

import re
import shutil

import pytest
from weftlab import SOURCE_DIR, Lab, run, tool

BUILD_TIME = 600
QUICKER = f"-isystem{SOURCE_DIR}/tools/include"

# A user's first steps. $1 is the prefix.
MAIN_JOB = r"""
set -ex
cd "$(mktemp -d)"
export RUNTIME_DIRECTORY=$PWD
trap 'kill $(jobs -p)' EXIT
examples=$1/share/weft/examples
soon() { for _ in $(seq 600); do "$@" && return; sleep 0.1; done; return 1; }

cp "$examples"/example-{module,client}.c "$examples"/toy/nat.c .
cc -shared -fPIC $(pkg-config --cflags weft-module) -o patch.so example-module.c
cc -o client example-client.c example-module.c $(pkg-config --cflags --libs weft-client)
cc -g -o nat nat.c $(pkg-config --cflags --libs weft-toy)
cat >composition.xml <<END
<CompositionSpecification><Modules>
  <Module id="firewall" loaderIdentification="os-ken:$examples/apps/firewall.py"/>
  <Module id="switch" loaderIdentification="native:learning-switch"/>
</Modules></CompositionSpecification>
END
weftd --composition composition.xml &
soon sh -c 'weftctl module firewall | grep -q "^state  *up"'
weft-gen --connect tcp:127.0.0.1:6653 --switches 2 --hosts 8 --count 100 --timeout 60 --unbuffered
weftctl get /weft-learning-switch/instance/switch

sed '/firewall/d; s|native:learning-switch|native:./patch.so|' composition.xml >patch.xml
echo '{"modules": {"switch": {"a": 1, "b": 2}}}' >patch.json
weftd --check --config patch.json --composition patch.xml

weft-osken --engine tcp://127.0.0.1:9 --rest 127.0.0.1:8080 \
    --toy "a=$examples/toy/firewall.yang,$examples/toy/firewall.map" \
    "a=$examples/apps/firewall.py" &
soon curl -sf --noproxy '*' localhost:8080/firewall/blocked-tcp-port
"""

# What is installed goes into layers that end with the namespace.
INSTALL = r"""
set -e
unset LD_LIBRARY_PATH
mount -t tmpfs tmpfs "$1"
for place in etc usr var; do
    mkdir "$1/$place" "$1/$place.work"
    mount -t overlay overlay \
        -o "lowerdir=/$place,upperdir=$1/$place,workdir=$1/$place.work" "/$place"
done
mount -t tmpfs tmpfs /run
dpkg --path-include='/usr/share/*' -i "$2"/*.deb
weftd --check --config /etc/weft/weft.json
zgrep -q -- '-listen' /usr/share/man/man8/weftd.8.gz
systemd-analyze verify --man=no weft.service
systemd-analyze security --offline=true --threshold=25 weft.service | tail -1
bash -c '. /usr/share/bash-completion/completions/weftctl; COMP_WORDS=(weftctl ex) COMP_CWORD=1
         _weftctl weftctl; echo "completed: $COMPREPLY"'
bash -c "$3" job /usr
"""


@pytest.fixture(scope="module")
def clone():
    """Of what git knows or would add, as it is in the working tree."""
    with Lab() as lab:
        source, copy = lab.folder("source"), lab.folder("clone")
        git = [tool("git"), "-c", "user.name=test", "-c", "user.email=test@localhost"]
        run([*git, "-C", source, "init", "--quiet"])
        for command in ["add", "--all"], ["commit", "--quiet", "--message=tree"]:
            run([*git, f"--git-dir={source}/.git", f"--work-tree={SOURCE_DIR}", *command])
        run([*git, "clone", "--quiet", source, copy])
        yield copy


def test_the_packages_pass_lintian_and_do_the_main_job(lab, clone):
    packages = lab.folder("packages")
    run([clone / "tools/package", packages], timeout=BUILD_TIME,
        env={"DEB_BUILD_OPTIONS": "noopt noautodbgsym", "DEB_CFLAGS_APPEND": f"-g0 {QUICKER}"})
    assert {path.name.split("_")[0] for path in packages.iterdir()} == {
        "weft", "weft-osken", "libweft-toy0", "libweft-client0", "libweft-dev"}
    run([tool("lintian"), "--allow-root", "--fail-on", "error", *packages.iterdir()],
        timeout=BUILD_TIME)
    shown = lab.namespace("user").run(
        [tool("unshare"), "--mount", "bash", "-c", INSTALL, "install", lab.folder("layers"),
         packages, MAIN_JOB], timeout=BUILD_TIME).stdout
    assert re.search(r"^correct +100$", shown, re.MULTILINE)
    assert "completed: explain" in shown and re.search(r"exposure level.*: [0-2]\.\d OK", shown)


def test_meson_install_does_the_main_job_without_the_checkout(lab, clone):
    prefix, tree = lab.folder("prefix"), lab.folder("tree") / "weft"
    shutil.copytree(clone, tree, symlinks=True)
    run([tool("meson"), "setup", tree / "build", tree, f"--prefix={prefix}", "--libdir=lib",
         "-Dtests=false", "-Doptimization=0", "-Ddebug=false", "-Dwerror=false",
         f"-Dc_args={QUICKER}"], timeout=BUILD_TIME)
    run([tool("meson"), "install", "-C", tree / "build"], timeout=BUILD_TIME)
    shutil.rmtree(tree)
    shown = lab.namespace("user").run(
        ["bash", "-c", MAIN_JOB, "job", prefix], timeout=BUILD_TIME,
        env={"PATH": f"{prefix}/bin:/usr/bin:/bin", "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig",
             "LD_LIBRARY_PATH": f"{prefix}/lib"}).stdout
    assert re.search(r"^correct +100$", shown, re.MULTILINE)
