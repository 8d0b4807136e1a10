"""The ToY agent in the example program, against curl, http.client, pyzmq and yanglint."""

import datetime
import http.client
import json
import select
import shutil
import signal
import socket
import urllib.parse

import pytest
import zmq
from kit.cap import cap
from weftlab import SOURCE_DIR, built, run, tool, wait_for

CONFIG = SOURCE_DIR / "config/toy"
JSON = "application/yang-data+json"
DATA = "/restconf/data"
TOKEN = "correct-horse-battery-staple"
PRIVATE = {"name": "if0", "address": "10.0.0.1", "netmask": "255.255.255.0"}


def command(*options, program=None, model=CONFIG / "nat.yang", table=CONFIG / "nat.map"):
    return [program or built("config/toy-nat"), "--rest", "127.0.0.1:0",
            "--bus", "tcp://127.0.0.1:*", *options, model, table]


class Nat:
    def __init__(self, lab, *options, **files):
        self.lab = lab
        self.process = lab.start("toy-nat", command(*options, **files))
        self.url, self.bus = self.process.wait_for_line(r"at (\S+), bus at (\S+)").groups()
        self.address = urllib.parse.urlsplit(self.url).netloc
        self.http = http.client.HTTPConnection(self.address, timeout=30)
        lab.defer(self.http.close)

    def ask(self, method, path, body=None, **headers):
        """Returns the status and the body. The whole response stays in `last`."""
        text = json.dumps(body) if isinstance(body, (dict, list)) else body
        headers = {name.replace("_", "-"): value
                   for name, value in {"Content_Type": JSON, **headers}.items()}
        self.http.request(method, path, text, headers)
        self.last = self.http.getresponse()
        data = self.last.read()
        is_json = data and self.last.getheader("Content-Type") == JSON
        return self.last.status, json.loads(data) if is_json else data.decode()

    def get(self, path):
        status, body = self.ask("GET", path)
        assert status == 200, body
        return body

    def write(self, method, path, body=None, status=204):
        assert self.ask(method, path, body) == (status, "")

    def subscribe(self, *topics):
        """Returns once the agent has the subscriptions, which the announcement shows."""
        subscriber = zmq.Context.instance().socket(zmq.SUB)
        self.lab.defer(lambda: subscriber.close(0))
        subscriber.rcvtimeo = 30000
        subscriber.connect(self.bus)
        for topic in (*topics, "announce/"):
            subscriber.subscribe(topic)

        def receive(announcements=False):
            while True:
                topic, text = subscriber.recv_multipart()
                if topic.startswith(b"announce/") == announcements:
                    message = json.loads(text)
                    assert datetime.datetime.fromisoformat(message["timestamp"]).tzinfo
                    return topic.decode(), message["event"], message["data"]

        self.announcement = receive(announcements=True)
        return receive


@pytest.fixture
def nat(lab):
    made = Nat(lab)
    yield made
    assert made.process.stop() == 0
    assert len(made.process.output().splitlines()) == 1


def session(uuid, **more):
    return {"uuid": uuid, "protocol": "tcp", "src_ip": "10.0.0.2", "src_port": 1024, **more}


def test_restconf_creates_reads_changes_and_deletes(nat):
    entry = DATA + "/nat:nat-session=38"
    nat.write("POST", DATA, {"nat:nat-session": [session(38)]}, 201)
    assert nat.last.getheader("Location") == f"http://{nat.address}{entry}"
    nat.write("PATCH", entry, {"nat:nat-session": [{"uuid": 38, "protocol": "udp"}]})
    assert nat.get(entry + "?content=config") == {
        "nat:nat-session": [session(38, protocol="udp", public_ip="192.0.2.1")]}
    nat.write("PUT", entry, {"nat:nat-session": [{"uuid": 38, "src_ip": "10.0.0.9"}]})
    assert nat.get(entry + "/protocol") == {"nat:protocol": "tcp"}
    wait_for(lambda: int(nat.get(entry + "/packets")["nat:packets"]), "the program to count")
    nat.write("DELETE", entry)
    assert nat.ask("GET", entry)[0] == 404
    nat.write("PUT", entry, {"nat:nat-session": [session(38)]}, 201)

    nat.write("POST", DATA, {"nat:authors": ["a/b, c"]}, 201)
    assert nat.get(nat.last.getheader("Location").partition(nat.address)[2]) == {
        "nat:authors": ["a/b, c"]}
    nat.write("PATCH", DATA, {"ietf-restconf:data": {"nat:authors": ["d"]}})
    assert nat.get(DATA + "/nat:authors") == {"nat:authors": ["a/b, c", "d"]}
    assert nat.ask("HEAD", entry) == (200, "")
    assert nat.ask("OPTIONS", DATA + "/nat:name") == (200, "")
    assert nat.last.getheader("Allow") == "GET, HEAD, OPTIONS"


def test_every_row_of_the_papers_tables_works(nat):
    nat.write("PUT", "/nat/authors", ["Castellano", "Cerrato"], 201)
    nat.write("POST", "/nat/nat-session", session(0x26), 201)
    nat.write("PUT", "/nat/nat-session/0x27", {"src_ip": "10.0.0.3"}, 201)
    assert list(nat.get("/nat")) == ["name", "authors", "interfaces", "nat-session", "load"]
    assert nat.get("/nat/name") == "example"
    assert nat.get("/nat/authors") == ["Castellano", "Cerrato"]
    assert nat.get("/nat/authors/Castellano") == "Castellano"
    assert [each["uuid"] for each in nat.get("/nat/nat-session")] == [0x26, 0x27]
    assert nat.get("/nat/nat-session/0x26/src_ip") == "10.0.0.2"
    nat.write("PUT", "/nat/nat-session/0x26/public_ip", '"192.0.2.7"')
    assert nat.get("/nat/nat-session/0x27")["public_ip"] == "192.0.2.7"
    nat.write("PATCH", "/nat/interfaces/public", {"address": "192.0.2.7"})
    assert nat.get("/nat/interfaces") == {
        "private": PRIVATE, "public": {**PRIVATE, "name": "if1", "address": "192.0.2.7"}}


def test_depth_and_content_cut_the_answer(nat):
    interfaces = DATA + "/nat:interfaces"
    assert nat.get(interfaces + "?depth=1") == {"nat:interfaces": {}}
    assert nat.get(interfaces + "?depth=2") == {"nat:interfaces": {"private": {}, "public": {}}}
    assert nat.get(interfaces + "?depth=3") == nat.get(interfaces + "?depth=unbounded")
    assert nat.get(interfaces + "/private?content=nonconfig") == {"nat:private": {"name": "if0"}}
    assert list(nat.get(DATA + "?content=config")["ietf-restconf:data"]) == ["nat:interfaces"]
    assert nat.get(DATA + "?depth=1") == {"ietf-restconf:data": {}}


def test_a_bad_request_gets_a_standard_error_and_changes_nothing(nat):
    cap(nat.process)
    nat.write("PUT", "/nat/nat-session", [session(1)], 201)
    before = nat.get(DATA + "?content=config")
    too_many = {"nat-session": [session(2)], "authors": list("abcdefghi")}
    for request, headers, status, tag, text in [
        (("GET", DATA + "/other:x"), {}, 404, "invalid-value", "no module 'other'"),
        (("GET", DATA + "/nat:x"), {}, 404, "invalid-value", "no node 'nat:x'"),
        (("GET", "/nat?depth=0"), {}, 400, "invalid-value", "depth must"),
        (("GET", "/nat?depth=1&depth=2"), {}, 400, "invalid-value", "repeated"),
        (("GET", "/nat?fields=name"), {}, 400, "invalid-value", "'fields'"),
        (("GET", "/nat"), {"Accept": "application/yang-data+xml"}, 406, "invalid-value", JSON),
        (("GET", "/nat"), {"Host": "example.org"}, 403, "access-denied", "Host"),
        (("PUT", "/nat/name", '"x"'), {}, 405, "operation-not-supported", "config false"),
        (("PATCH", "/nat", {"name": "x"}), {}, 400, "invalid-value", "config false"),
        (("PATCH", "/nat", "{"), {}, 400, "malformed-message", "line 1"),
        (("PATCH", "/nat", ""), {}, 400, "malformed-message", "end of file"),
        (("PATCH", "/nat", {"x": 1}), {}, 400, "unknown-element", "'x'"),
        (("PATCH", "/nat", {}), {"Content_Type": "text/plain"}, 415, "invalid-value", JSON),
        (("PUT", "/nat"), {"Content_Length": str(1 << 30)}, 413, "too-big", "larger than"),
        (("PUT", "/nat", "[" + "{}," * 5000000), {}, 413, "too-big", "more values"),
        *((("PUT", "/nat", iter([bytes(1 << 20)] * chunks)), {}, 413, "too-big", "larger than")
          for chunks in (65, 512)),
        (("PUT", "/nat", "[" * 100000), {}, 400, "malformed-message", "depth"),
        (("PUT", DATA + "/nat:authors", ["x"]), {}, 400, "invalid-value", "nat:authors"),
        (("PUT", "/nat/nat-session", [session(2), session(3, src_ip="10.0.0")]), {}, 400,
         "invalid-value", "/nat/nat-session/src_ip"),
        (("POST", "/nat/nat-session", session(1)), {}, 409, "resource-denied", "already"),
        (("PUT", "/nat", too_many), {}, 409, "resource-denied", "full"),
        (("DELETE", "/nat/nat-session/2"), {}, 404, "invalid-value", "no such instance"),
        (("DELETE", DATA), {}, 405, "operation-not-supported", "takes only"),
    ]:
        got, body = nat.ask(*request, **headers)
        [error] = body["ietf-restconf:errors"]["error"]
        assert (got, error["error-tag"]) == (status, tag), request
        assert text in error["error-message"]
    assert nat.get(DATA + "?content=config") == before


def test_a_stalled_client_holds_up_no_other(nat):
    with dial(nat) as stalled:
        stalled.sendall(b"PUT /nat HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{}")
        assert nat.get("/nat/interfaces/private") == PRIVATE
    assert nat.get("/nat/interfaces/private") == PRIVATE


def dial(nat):
    host, port = nat.address.split(":")
    peer = socket.create_connection((host, int(port)), 30)
    nat.lab.defer(peer.close)
    return peer


def test_a_connection_past_the_limit_waits_for_room(nat):
    cap(nat.process)
    request = b"HEAD /nat HTTP/1.1\r\nHost: localhost\r\n\r\n"
    *served, late = [dial(nat) for _ in range(257)]
    for peer in late, *served:
        peer.sendall(request)
    assert all(peer.recv(1000).startswith(b"HTTP/1.1 200") for peer in served)
    assert not select.select([late], [], [], 0.1)[0]
    served[0].close()
    assert late.recv(1000).startswith(b"HTTP/1.1 200")


def test_an_idle_connection_is_closed_and_a_busy_one_is_not(nat):
    """This waits out the 60 s. The busy one is the older."""
    assert nat.get("/nat/interfaces/private") == PRIVATE
    with dial(nat) as idle:
        for _ in range(9):
            is_closed = select.select([idle], [], [], 10)[0]
            assert nat.get("/nat/interfaces/private") == PRIVATE
            if is_closed:
                break
        assert idle.recv(1) == b""


def test_clients_that_leave_amid_a_request_give_their_places_up(nat):
    nat.process.signal(signal.SIGSTOP)  # so that each one's end is there with its start
    whole, *peers = [dial(nat) for _ in range(21)]
    whole.sendall(b"GET /nat/interfaces/private HTTP/1.1\r\nHost: localhost\r\n\r\n")
    for peer in peers:
        peer.sendall(b"PUT /nat HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{}")
    for peer in whole, *peers:
        peer.shutdown(socket.SHUT_WR)
    nat.process.signal(signal.SIGCONT)
    assert [peer.recv(1) for peer in peers] == [b""] * 20
    with whole.makefile("rb") as answer:
        assert json.loads(answer.read().partition(b"\r\n\r\n")[2]) == PRIVATE


def test_yanglint_accepts_the_data_by_the_models_that_the_server_offers(lab, nat):
    nat.write("PATCH", "/nat", {"authors": ['\u00e9"'], "nat-session": [session(1), session(2)]})
    assert "href='/restconf'" in nat.get("/.well-known/host-meta")
    version = nat.get("/restconf")["ietf-restconf:restconf"]["yang-library-version"]
    modules = nat.get(DATA + "/ietf-yang-library:modules-state/module")["ietf-yang-library:module"]
    assert ("ietf-yang-library", version) in [(m["name"], m["revision"]) for m in modules]
    folder = lab.folder("models")
    for module in modules:
        if module["name"] in ("nat", "weft-toy"):
            run([tool("curl"), "-sSf", "-o", folder / f"{module['name']}.yang", module["schema"]])
    for query, kind in [("", "data"), ("?content=config", "config")]:
        data = lab.write("data.json", json.dumps(nat.get(DATA + query)["ietf-restconf:data"]))
        checked = run([tool("yanglint"), "-y", "-p", folder, "-t", kind, "-f", "json",
                       folder / "nat.yang", data])
        assert len(json.loads(checked.stdout)["nat:nat-session"]) == 2


def test_a_large_table_is_written_and_read_back_in_slices(nat):
    sessions = [session(i, public_ip="192.0.2.1") for i in range(10000)]
    nat.write("PUT", "/nat/nat-session", sessions, 201)
    assert nat.get("/nat/nat-session?content=config") == sessions


def certify(folder, name, *options):
    run([tool("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
         "-nodes", "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1",
         "-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem", *options])
    return folder / f"{name}.pem", folder / f"{name}.key"


def test_tls_lets_in_only_the_token_or_a_signed_certificate(lab):
    folder = lab.folder("tls")
    ca, ca_key = certify(folder, "ca")
    signed = ["-CA", ca, "-CAkey", ca_key, "-addext", "basicConstraints=CA:FALSE"]
    server, client = certify(folder, "server", *signed), certify(folder, "client", *signed)
    stranger = certify(folder, "stranger")
    nat = Nat(lab, "--certificate", server[0], "--key", server[1], "--client-ca", ca,
              "--token-file", lab.write("token", TOKEN + "\n"))

    def status(*options):
        return run([tool("curl"), "-sS", "--cacert", ca, "-w", "%{http_code}", *options,
                    nat.url + "/data/nat:name"]).stdout[-3:]

    assert status() == "401"
    assert status("-H", f"Authorization: Bearer {TOKEN[:-1]}x") == "401"
    assert status("-H", f"Authorization: Bearer {TOKEN}") == "200"
    assert status("--cert", stranger[0], "--key", stranger[1]) == "401"
    assert status("--cert", client[0], "--key", client[1]) == "200"


def test_an_unsafe_or_wrong_setting_stops_the_start(lab):
    pem, key = certify(lab.folder("tls"), "server")
    # In a network namespace of its own, where a mistake would expose nothing.
    alone = [tool("unshare"), "--net", "--map-root-user"]
    for options, text in [
        (["--rest", "0.0.0.0:0"], "off loopback it needs TLS"),
        (["--rest", "[::]:0", "--token-file", lab.write("token", TOKEN)], "off loopback"),
        (["--rest", "0.0.0.0:0", "--certificate", pem, "--key", key], "off loopback"),
        (["--rest", "127.0.0.1"], "IPV4:PORT"),
        (["--token-file", lab.write("short", "abc")], "at least 16"),
        (["--certificate", pem], "its key"),
        (["--certificate", pem, "--key", pem], "the certificate and key"),
        (["--bus", "tcp://*:*"], "use a loopback address"),
    ]:
        done = run([*alone, *command(*options)], check=False)
        assert done.returncode == 1 and text in done.stderr


@pytest.mark.parametrize("place", ["beside", "linked", "embedded"])
def test_a_stripped_program_finds_its_types(lab, place):
    program = shutil.copy(built("config/toy-nat"), lab.folder("bin"))
    debug = program + (".debug" if place == "beside" else ".types")
    run([tool("objcopy"), "--only-keep-debug", program, debug])
    if place == "linked":
        run([tool("objcopy"), f"--add-gnu-debuglink={debug}", program])
    if place == "embedded":
        run([tool("objcopy"), "--add-section", f".weft_toy={debug}", program])
    run([tool("strip"), "--strip-all", program])
    assert Nat(lab, program=program).get("/nat/interfaces/private") == PRIVATE


def test_the_types_of_another_build_are_not_used(lab):
    program = shutil.copy(built("config/toy-nat"), lab.folder("bin"))
    build_id = run([tool("readelf"), "-n", program]).stdout.partition("Build ID: ")[2].split()[0]
    with open(program, "rb") as original, open(program + ".debug", "wb") as other:
        other.write(original.read().replace(bytes.fromhex(build_id), bytes(len(build_id) // 2)))
    run([tool("strip"), program])
    done = run(command(program=program), check=False)
    assert done.returncode == 1 and "no debug file has its build id" in done.stderr


def test_each_late_subscriber_gets_the_announcement(nat):
    for _ in range(2):
        receive = nat.subscribe()
        topic, event, data = nat.announcement
        assert (topic, event, data["rest"]) == ("announce/nat/", "ADDED", nat.url)
        assert data["model"] == nat.get("/restconf/yang/nat.yang")
    nat.process.stop()
    assert receive(announcements=True)[1] == "DELETED"


def test_a_parents_subscriber_gets_the_changes_of_its_children(nat):
    receive = nat.subscribe("/nat/interfaces", "/nat/nat-session/1/", "/nat/authors")
    nat.write("PUT", "/nat/authors", ["on demand only"], 201)
    nat.write("PUT", "/nat/nat-session", [session(10), session(1)], 201)
    assert receive() == ("/nat/nat-session/1/", "ADDED", session(1))
    nat.write("PUT", "/nat/nat-session/1/src_port", "99")
    assert receive() == ("/nat/nat-session/1/src_port/", "UPDATED", 99)
    nat.write("DELETE", "/nat/nat-session")
    assert receive() == ("/nat/nat-session/1/", "DELETED", session(1, src_port=99))
    nat.write("PUT", "/nat/interfaces/private/address", '"10.0.0.7"')
    assert receive() == ("/nat/interfaces/private/address/", "UPDATED", "10.0.0.7")


def test_a_value_is_published_only_past_its_threshold(nat):
    receive, polled = nat.subscribe("/nat/load/sessions"), nat.subscribe("/nat/nat-session")
    for uuid in range(1, 5):
        nat.write("POST", "/nat/nat-session", session(uuid), 201)
        assert polled()[1] == "ADDED"
    assert [receive(), receive()] == [("/nat/load/sessions/", "UPDATED", n) for n in (3, 4)]


def test_a_periodic_node_is_published_unasked(nat):
    receive = nat.subscribe("/nat/load")
    first, second = receive(), receive()
    assert first[:2] == second[:2] == ("/nat/load/ticks/", "PERIODIC")
    assert int(first[2]) < int(second[2])


def test_frog4s_period_works_for_a_leaf_in_a_list(lab):
    model = (CONFIG / "nat.yang").read_text()
    model = model.replace("  grouping", "extension advertise-period { argument s; } grouping")
    model = model.replace("type inet:port-number;", "type inet:port-number;"
                          "toy:advertise periodic; nat:advertise-period 0.02;")
    lab.write("weft-toy.yang", (CONFIG / "weft-toy.yang").read_text())
    nat = Nat(lab, model=lab.write("nat.yang", model))
    nat.write("PUT", "/nat/nat-session", [session(1, src_port=5), session(2, src_port=6)], 201)
    receive = nat.subscribe("/nat/nat-session/2/src_port")
    assert receive() == receive() == ("/nat/nat-session/2/src_port/", "PERIODIC", 6)


@pytest.mark.parametrize("encoding, line_end", [("utf-8-sig", "\r\n"), ("utf-16", " \r\n"),
                                                ("utf-16-be", "\r")])
def test_a_model_and_a_table_are_read_however_they_were_saved(lab, encoding, line_end):
    folder = lab.folder("files")
    for name in "nat.yang", "nat.map", "weft-toy.yang":
        text = (CONFIG / name).read_text().replace("\n", line_end)
        (folder / name).write_bytes(text.encode(encoding))
    nat = Nat(lab, model=folder / "nat.yang", table=folder / "nat.map")
    assert nat.get("/nat/interfaces/private") == PRIVATE
