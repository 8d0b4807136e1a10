"""weftd as a program: its flags and files, its start beside another, and its end."""

import json
import signal
import sys

import pytest
from kit import FLOOD, call, composition, element, module, output, tcp
from weftlab import SOURCE_DIR, Missing, built, eal_options, run, tool

NETIDE_EXAMPLES = SOURCE_DIR.parent / "shared/data/compositions"
L2 = module("l2", loader="native:learning-switch")
ANY_PORT = ["--listen", "tcp:127.0.0.1:0"]


def weftd(lab, *flags):
    """Runs a weftd that is to end by itself."""
    return run([built("app/weftd"), *flags], env={"RUNTIME_DIRECTORY": str(lab.folder("run"))},
               check=False)


def refusal(lab, *flags):
    """The one error of a weftd that must not start."""
    done = weftd(lab, *flags)
    errors = [line for line in done.stderr.splitlines() if line.startswith("weftd: error: ")]
    assert (done.returncode, len(errors)) == (1, 1) and "weftd: ready" not in done.stderr
    return errors[0].removeprefix("weftd: error: ")


def test_check_accepts_netides_examples(lab):
    examples = sorted(NETIDE_EXAMPLES.glob("*.xml"))
    if not examples:
        raise Missing(f"{NETIDE_EXAMPLES} is absent")
    for path in examples:
        done = weftd(lab, "--check", "--composition", path)
        assert done.returncode == 0, done.stderr


def test_check_starts_no_eal_and_binds_nothing(lab):
    done = weftd(lab, "--no-such-eal-option", "--", "--check", "--config",
                 SOURCE_DIR / "config/weft.json", "--backends", f"ipc://{lab.dir}/link",
                 "--composition", SOURCE_DIR / "config/learning-switch.xml")
    assert (done.returncode, done.stderr) == (0, "weftd: the configuration is valid\n")
    assert not (lab.dir / "link").exists()


def test_help_and_version_succeed(lab):
    for flag, text in ("--help", "--composition FILE"), ("--version", "weftd "):
        done = weftd(lab, flag)
        assert done.returncode == 0 and text in done.stdout


def test_a_bad_flag_gets_its_name_and_cause(lab):
    for flags, words in [
        (["--lisen", "x"], ["'--lisen'", "did you mean '--listen'"]),
        (["--listen"], ["--listen", "missing"]),
        (["--listen", "udp:127.0.0.1:1"], ["--listen", "udp"]),
        (["--backends", "tcp://127.0.0.1:70000"], ["--backends", "70000"]),
        (["--config", lab.dir / "none.json"], ["none.json", "No such file"]),
        (["--no-huge"], ["'--no-huge'", "EAL options go before"]),
    ]:
        error = refusal(lab, *flags)
        assert all(word in error for word in words), error


def test_a_bad_composition_gets_its_file_line_and_cause(lab):
    for xml, line, cause in [
        (composition("a b", call("a"), element("ModulCall", module="b")), 5, "ModulCall"),
        (composition([module("a"), module("b", onFailur="drop")]), 2, "onFailur"),
        (composition("a", call("a"), call("b")), 4, "'b'"),
        (composition([module("a", element("CallCondition", ipv4Dst="10.0.0.256"))]), 1, "256"),
        (composition([L2, module("b", loader="native:firewal")]), 2, "firewal"),
        (composition([L2, module("b", loader="native:none.so")]), 2, "none.so"),
    ]:
        path = lab.write("bad.xml", xml)
        error = refusal(lab, "--check", "--composition", path)
        assert error.startswith(f"{path}:{line}: ") and cause in error, error
    assert refusal(lab, *ANY_PORT, "--backends", "none", "--composition", path) == error


def test_a_bad_configuration_gets_its_file_line_and_cause(lab):
    lab.write("l2.xml", composition([L2]))
    for text, cause in [
        ('"workers": 0}', "workers"),
        ('"limits": {"xid": 512}}', "did you mean 'xids'"),
        ('"workers": 1,}', "expected"),
        ('"modules": {"l2": {"capacty": 1}}}', "capacty"),
    ]:
        path = lab.write("bad.json", '{"composition": "l2.xml",\n\n' + text)
        error = refusal(lab, "--check", "--config", path)
        assert f"{path}:3:" in error and cause in error, error


def test_a_backends_module_needs_the_backend_link(lab):
    path = lab.write("a.xml", composition("a"))
    assert "link is off" in refusal(lab, "--check", "--backends", "none", "--composition", path)


def test_one_lcore_is_too_few(lab):
    assert "1 lcores" in refusal(lab, *eal_options(lcores=1, memory_mb=64), "--", *ANY_PORT,
                                 "--backends", "none")


def test_a_33rd_worker_is_too_many(lab):
    assert "34 lcores" in refusal(lab, *eal_options(lcores=34, memory_mb=64), "--", *ANY_PORT,
                                  "--backends", "none")


def test_a_ninth_dpdk_port_is_too_many(lab):
    eal = eal_options(*(f"net_ring{port}" for port in range(9)), memory_mb=512)
    listeners = [f"--listen=dpdk:{port}:192.0.2.{1 + port}/24:6653" for port in range(9)]
    config = lab.write("a.json", json.dumps({"limits": {"switches": 4, "mbufs": 4096}}))
    assert "at most 8 DPDK ports" in refusal(lab, *eal, "--", *listeners, "--config", config,
                                             "--backends", "none")


def test_eal_options_decide_the_number_of_workers(rig):
    rig.run(composition([L2]), eal=eal_options(lcores=3, memory_mb=256))
    assert rig.engine.query("/weft/info")["workers"] == 2


def test_flags_override_the_file(rig):
    rig.run(composition([L2]), config={"listen": "tcp:[::1]:0", "composition": "none.xml",
                                       "backends": {"endpoint": "none"}})
    assert [uri.rpartition(":")[0] for uri in rig.engine.listeners] == ["tcp:127.0.0.1"]
    assert rig.engine.backends.startswith("ipc://")


def test_with_no_arguments_it_starts_and_binds_to_loopback_alone(lab):
    namespace = lab.namespace("alone")
    process = lab.start("weftd", [built("app/weftd")], namespace=namespace,
                        env={"RUNTIME_DIRECTORY": str(lab.dir)})
    process.wait_for_line("weftd: ready")
    sockets = run(namespace.command([tool("ss"), "-Hltun"])).stdout.splitlines()
    assert {line.split()[4] for line in sockets} == {"127.0.0.1:6653", "127.0.0.1:5555"}
    assert process.stop() == 0


def test_a_second_instance_runs_beside_the_first_with_telemetry_of_its_own(rig):
    first = rig.run()
    shared = {"RUNTIME_DIRECTORY": str(first.dir)}
    second = rig.lab.start("second", [built("app/weftd"), *ANY_PORT, "--backends", "none"],
                           env=shared)
    listener = second.wait_for_line(r"listening on (\S+)")[1]
    reply = run([sys.executable, tool("dpdk-telemetry.py"), "-i", 1], stdin="/weft/info\n",
                env=shared).stdout
    assert json.loads(reply)["/weft/info"]["listeners"] == [listener]
    assert second.stop() == 0
    assert first.query("/weft/info")["listeners"] == first.listeners != [listener]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_second_instance_cannot_share_the_firsts_port(rig, workers):
    first = rig.run(config={"workers": workers})
    error = refusal(rig.lab, "--config", first.dir / "config.json", "--backends", "none",
                    "--listen", first.listeners[0])
    assert first.listeners[0] in error and "in use" in error


def test_an_ipc_endpoint_replaces_nothing_but_a_socket_that_is_left_over(rig):
    first = rig.run()
    precious = rig.lab.write("precious", "text")
    for endpoint in first.backends, f"ipc://{precious}":
        assert "in use" in refusal(rig.lab, *ANY_PORT, "--backends", endpoint)
    assert precious.read_text() == "text"
    first.process.kill()
    rig.run(backends=first.backends)
    assert rig.backend().announce("a")[0].id


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_closes_the_switches_and_ends_it_with_0(rig, number):
    rig.run(composition([L2]))
    switch = rig.switch("1.0")
    packet = switch.packet_in(tcp())
    assert switch.receive() == packet.out(output(FLOOD))
    rig.engine.process.signal(number)
    assert switch.until_closed() == []
    assert rig.engine.process.wait() == 0


def test_an_open_transaction_may_still_end_after_sigterm_but_cannot_hold_it_up(rig):
    switch, (a,) = rig.start("1.3", "a")
    packet, _ = switch.packet_in(tcp(1)), switch.packet_in(tcp(2))
    answered, _ = a.event(), a.event()
    rig.engine.process.signal(signal.SIGTERM)
    rig.engine.process.wait_for_line("weftd: stopping")
    answered.forward(output(2))
    assert switch.until_closed() == [packet.out(output(2))]
    assert rig.engine.process.wait() == 0
