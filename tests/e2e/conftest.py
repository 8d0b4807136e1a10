"""What every end-to-end test shares: its fixtures, and how its failures are reported."""

import pytest
from weftlab import Lab, Missing, OpenVSwitch

pytest.register_assert_rewrite("kit")

LABS = []


@pytest.fixture
def lab():
    with Lab() as made:
        LABS.append(made)
        yield made
        LABS.remove(made)


@pytest.fixture
def rig(lab):
    from kit import Rig  # late, since importing os-ken takes a while

    made = Rig(lab)
    yield made
    made.finish()


@pytest.fixture(scope="module")
def ovs():
    """One Open vSwitch for all the tests of a file."""
    with Lab() as own:
        made = OpenVSwitch(own)
        # With no cache in the datapath, each packet meets the present rules and counts at once.
        made.vsctl("set", "Open_vSwitch", ".", "other_config:flow-limit=0")
        LABS.append(own)
        yield made
        LABS.remove(own)


@pytest.fixture
def real(lab, ovs):
    """As `rig`, with a bridge of Open vSwitch for the switch."""
    from kit.real import RealRig

    made = RealRig(lab, ovs)
    yield made
    made.finish()


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    from kit.pki import make_pki

    return make_pki(tmp_path_factory.mktemp("pki"))


@pytest.fixture(params=["1.0", "1.3"])
def version(request):
    return request.param


@pytest.fixture(params=["1.0", "1.3", "1.3-untracked"])
def mode(request, rig):
    """As `version`, and once more with trackRules="false"."""
    version, _, untracked = request.param.partition("-")
    rig.tracking = not untracked
    return version


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    """Turns a missing prerequisite into a skip, and adds the processes' logs to a failure."""
    report = (yield).get_result()
    if call.excinfo and call.excinfo.errisinstance(Missing):
        report.outcome = "skipped"
        report.longrepr = (str(item.path), item.location[1] + 1, str(call.excinfo.value))
    elif report.failed:
        report.sections += [("Logs of the lab's processes", each.logs()) for each in LABS]
