"""Files that are past a limit, or built to be costly, under a cap on memory and on CPU time."""

import pytest
from weftlab import SOURCE_DIR, built, run, tool

TOY = SOURCE_DIR / "config/toy"
MIB = 1 << 20
MODULE = '<Module id="m{}" loaderIdentification="native:monitor"/>'
MODULES = f"<Modules>{MODULE.format(0)}</Modules>"


def refusal(*argv, namespace=None):
    capped = [tool("prlimit"), f"--as={1024 * MIB}", "--cpu=10", *argv]
    done = (namespace.run if namespace else run)(capped, check=False)
    assert done.returncode == 1, done.stderr[-1000:]
    assert len(done.stderr) < 1000
    return done.stderr


def xml(body, before="", attributes=""):
    return f"{before}<CompositionSpecification{attributes}>{body}</CompositionSpecification>"


def numbered(pattern, count):
    return "".join(pattern.format(number, number + 1) for number in range(count))


def nested(depth):
    return xml(f'{MODULES}<Composition>{"<Sequence>" * depth}<ModuleCall module="m0"/>'
               f'{"</Sequence>" * depth}</Composition>')


COMPOSITIONS = {
    "size": (lambda: xml(" " * MIB + MODULES), "larger than"),
    "entities": (lambda: xml("&e30;", '<!DOCTYPE x [<!ENTITY e0 "ha">' +
                             numbered('<!ENTITY e{1} "&e{0};&e{0};&e{0};">', 30) + "]>"),
                 "DOCTYPE"),
    "external": (lambda: xml("&e;", '<!DOCTYPE x [<!ENTITY e SYSTEM "/dev/zero">]>'), "DOCTYPE"),
    "nesting": (lambda: nested(20), "16"),
    "deep nesting": (lambda: nested(40000), "deep"),
    "modules": (lambda: xml(f"<Modules>{numbered(MODULE, 4000)}</Modules>"), "32"),
    "attributes": (lambda: xml(MODULES, attributes=numbered(' a{}=""', 100000)), "attributes"),
    "namespaces": (lambda: xml(MODULES, attributes=numbered(' xmlns:a{}="u"', 50000)),
                   "attributes"),
    "a long name": (lambda: xml(f"<{'a' * 40000}/>"), "unknown"),
}
CONFIGURATIONS = {
    "size": (lambda: " " * 16 * MIB + "{}", "larger than"),
    "nesting": (lambda: "[" * 100000, "depth"),
    "keys": (lambda: "{" + numbered('"k{}":0,\n', 300000) + '"k":0}', "unknown key"),
    "values": (lambda: '{"listen":[' + "{}," * 5 * MIB + "0]}", "values"),
    "a long key": (lambda: f'{{"{"a" * 15 * MIB}": 0}}', "aaaa"),
}
TABLES = {
    "size": (lambda: "#" * 17 * MIB, "larger than"),
    "a long path": (lambda: "/nat/name " + "/a" * 4 * MIB, "a.map:1:"),
    "rows": (lambda: "/nat/name /name\n" * 200000, "a.map:2:"),
}


@pytest.mark.parametrize("case", COMPOSITIONS)
def test_a_composition(lab, case):
    make, cause = COMPOSITIONS[case]
    path = lab.write("a.xml", make())
    assert cause in refusal(built("app/weftd"), "--check", "--composition", path)


@pytest.mark.parametrize("case", CONFIGURATIONS)
def test_a_configuration(lab, case):
    make, cause = CONFIGURATIONS[case]
    assert cause in refusal(built("app/weftd"), "--check", "--config", lab.write("a.json", make()))


@pytest.mark.parametrize("flag", ["--config", "--composition"])
def test_a_file_without_end(flag):
    assert "larger than" in refusal(built("app/weftd"), "--check", flag, "/dev/zero")


@pytest.mark.parametrize("case", TABLES)
def test_a_mapping_table(lab, case):
    make, cause = TABLES[case]
    assert cause in refusal(built("config/toy-nat"), TOY / "nat.yang", lab.write("a.map", make()),
                            namespace=lab.namespace("toy"))


def test_a_model_that_is_nested_without_end(lab):
    model = lab.write("nat.yang", "module nat { namespace n; prefix n;" + "container c {" * MIB)
    assert "nest" in refusal(built("config/toy-nat"), model, TOY / "nat.map",
                             namespace=lab.namespace("toy"))
