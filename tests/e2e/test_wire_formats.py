"""The OpenFlow codecs against two other implementations: os-ken writes, Open vSwitch reads."""

import random
import re
import socket
import struct
import subprocess

import pytest
from weftlab import SOURCE_DIR, OpenVSwitch, built, tool
from weftlab.wait import TIMEOUT

SAMPLES = SOURCE_DIR.parent / "shared/data/openflow"
RULES = 1000


def output_of(argv, data):
    return subprocess.run(argv, input=data, capture_output=True, check=True,
                          timeout=TIMEOUT).stdout


def weft(*args, data=b""):
    return output_of([built("tests/unit/openflow/of-filter"), *args], data)


def printed(data):
    """What Open vSwitch makes of each message."""
    text = output_of([tool("ovs-ofctl"), "-vsyslog:off", "ofp-parse", "-"], data).decode()
    return re.split(r"^(?=(?:OFPT|OFPST|NXT)_)", text, flags=re.MULTILINE)[1:]


def is_readable(msg):
    texts = printed(msg)
    return len(texts) == 1 and "***" not in texts[0]


def assert_meaning_is_kept(messages):
    data = b"".join(messages)
    theirs = printed(data)
    assert len(theirs) == len(messages)
    assert [text for text in theirs if "***" in text] == []
    for ours, original in zip(printed(weft("recode", data=data)), theirs, strict=True):
        assert ours == original


def test_public_samples_keep_their_meaning():
    if not SAMPLES.is_dir():
        pytest.skip(f"no samples in {SAMPLES}")
    # PACKET_IN, FLOW_REMOVED, PACKET_OUT, FLOW_MOD and multipart, if Open vSwitch can read them.
    # One of 1.5 lacks a rule's age and counters, which Weft always writes.
    messages = [path.read_bytes() for path in sorted(SAMPLES.glob("of1?/*.packet"))
                if "OFP15-flow_removed" not in path.name]
    messages = [msg[:int.from_bytes(msg[2:4])] for msg in messages
                if msg[1] in (10, 11, 13, 14, 18, 19)]
    messages = [msg for msg in messages if is_readable(msg)]
    assert len(messages) > 120
    assert_meaning_is_kept(messages)


def rule_1_0(rng):
    """Any bytes are a 1.0 match, so these are drawn with no regard for prerequisites."""
    wild = rng.getrandbits(22) & rng.getrandbits(22) if rng.randrange(8) else 0
    match = struct.pack(
        "!IH12sHBxHBB2x8sHH", wild, rng.choice([1, 2, 0xfffe]), rng.randbytes(12),
        rng.choice([0xffff, 0, 5, 4095]), rng.randrange(8),
        rng.choice([0x0800, 0x0800, 0x0806, 0x8035, 0x86dd, 0x8847, 0x05ff]), rng.randrange(256),
        rng.choice([1, 6, 17, 47, 58, 132]), rng.randbytes(8), *rng.randbytes(2))
    actions = b"".join(rng.choices([
        struct.pack("!HHHH", 0, 8, rng.choice([1, 0xfff8, 0xfffb, 0xfffd]), rng.getrandbits(16)),
        struct.pack("!HHH2x", 1, 8, rng.randrange(4096)),
        struct.pack("!HHB3x", 2, 8, rng.randrange(8)),
        struct.pack("!HH4x", 3, 8),
        struct.pack("!HH6s6x", rng.choice([4, 5]), 16, rng.randbytes(6)),
        struct.pack("!HH4s", rng.choice([6, 7]), 8, rng.randbytes(4)),
        struct.pack("!HHB3x", 8, 8, rng.randrange(64) << 2),
        struct.pack("!HHH2x", rng.choice([9, 10]), 8, rng.getrandbits(16)),
        struct.pack("!HHH6xI", 11, 16, 3, rng.getrandbits(32)),
        struct.pack("!HHIHHB3x", 0xffff, 16, 0x2320, 14, 0xfff8, 2),  # Nicira's resubmit
    ], k=rng.randrange(5)))
    rest = struct.pack("!8sH10sHH", rng.randbytes(8), rng.randrange(5), rng.randbytes(10),
                       rng.choice([1, 0xffff]), rng.randrange(4))
    return struct.pack("!BBHI", 1, 14, 72 + len(actions), 1) + match + rest + actions


def test_generated_1_0_rules_keep_their_meaning():
    rng = random.Random(10)
    assert_meaning_is_kept([rule_1_0(rng) for _ in range(RULES)])


def maybe_masked(rng, bits, form=int):
    value, mask = rng.getrandbits(bits), rng.choice([rng.getrandbits(bits), 2**bits - 1, None])
    return form(value) if mask is None else (form(value & mask), form(mask))


def fields_1_3(rng):
    """The fields that decide a packet's kind, and others that it may then have."""
    def mac():
        return maybe_masked(rng, 48, lambda n: n.to_bytes(6).hex(":"))

    def ipv4():
        return maybe_masked(rng, 32, lambda n: socket.inet_ntoa(n.to_bytes(4)))

    def ipv6():
        return maybe_masked(rng, 128, lambda n: socket.inet_ntop(socket.AF_INET6, n.to_bytes(16)))

    ip = {"ip_dscp": rng.randrange(64), "ip_ecn": rng.randrange(4)}
    v4 = {**ip, "ipv4_src": ipv4(), "ipv4_dst": ipv4()}
    v6 = {**ip, "ipv6_src": ipv6(), "ipv6_dst": ipv6(), "ipv6_flabel": maybe_masked(rng, 20)}
    name, proto = rng.choice([("tcp", 6), ("udp", 17), ("sctp", 132)])
    ports = {f"{name}_src": maybe_masked(rng, 16), f"{name}_dst": maybe_masked(rng, 16)}
    icmpv6 = {"eth_type": 0x86dd, "ip_proto": 58}
    kind, optional = rng.choice([
        ({}, {}),
        ({"eth_type": 0x0800, "ip_proto": proto}, {**v4, **ports}),
        ({"eth_type": 0x86dd, "ip_proto": proto}, {**v6, **ports}),
        ({"eth_type_nxm": 0x0800, "ip_proto_nxm": 6}, {"tcp_flags_nxm": 2, "nw_ttl": 9}),
        ({"eth_type": 0x0800, "ip_proto": 1}, {**v4, "icmpv4_type": 8, "icmpv4_code": 1}),
        ({**icmpv6, "icmpv6_type": 1}, {**v6, "icmpv6_code": 4}),
        ({**icmpv6, "icmpv6_type": 135}, {"ipv6_nd_target": ipv6(), "ipv6_nd_sll": mac()}),
        ({**icmpv6, "icmpv6_type": 136}, {"ipv6_nd_target": ipv6(), "ipv6_nd_tll": mac()}),
        ({"eth_type": rng.choice([0x0806, 0x8035])},
         {"arp_op": 2, "arp_spa": ipv4(), "arp_tpa": ipv4(), "arp_sha": mac(), "arp_tha": mac()}),
        ({"eth_type": 0x8847}, {"mpls_label": rng.getrandbits(20), "mpls_tc": 5, "mpls_bos": 1}),
    ])
    vlan = rng.choice([{}, {"vlan_vid": 0}, {"vlan_vid": maybe_masked(rng, 13)},
                       {"vlan_vid": (0x1000, 0x1000), "vlan_pcp": 3},
                       {"vlan_tci": maybe_masked(rng, rng.choice([13, 16]))}])
    optional |= {"in_port": 3, "eth_src": mac(), "eth_dst": mac(), "reg1": maybe_masked(rng, 32),
                 "metadata": maybe_masked(rng, 64), "tunnel_id": maybe_masked(rng, 64)}
    return {**kind, **vlan, **{key: optional[key] for key in optional if rng.randrange(2)}}


def rule_1_3(rng, datapath):
    parser = datapath.ofproto_parser
    fields = fields_1_3(rng)
    settable = [key for key in fields if not isinstance(fields[key], tuple)
                and re.match("eth_[sd]|ipv._[sd]|ip_[de]|(tcp|udp|sctp)_[sd]|arp|reg", key)]
    actions = [parser.OFPActionSetField(**{key: fields[key]}) for key in settable] + [
        parser.OFPActionOutput(rng.choice([2, 0xfffffffb, 0xfffffffd]), rng.getrandbits(16)),
        parser.OFPActionGroup(7), parser.OFPActionSetQueue(9)]
    instructions = [
        parser.OFPInstructionMeter(4), parser.OFPInstructionGotoTable(200),
        parser.OFPInstructionWriteMetadata(rng.getrandbits(8), 0xfff),
        parser.OFPInstructionActions(3, [*rng.sample(actions, 2), parser.OFPActionPushVlan()]),
        parser.OFPInstructionActions(4, [*rng.sample(actions, 3), parser.NXActionNote([1] * 6)]),
        parser.OFPInstructionActions(5, [])]
    msg = parser.OFPFlowMod(
        datapath, cookie=rng.getrandbits(64), table_id=rng.randrange(9), command=rng.randrange(5),
        idle_timeout=rng.getrandbits(16), hard_timeout=rng.getrandbits(16),
        priority=rng.getrandbits(16), buffer_id=rng.getrandbits(32), out_port=rng.randrange(1, 9),
        out_group=rng.randrange(9), flags=rng.randrange(32), match=parser.OFPMatch(**fields),
        instructions=rng.sample(instructions, rng.randrange(7)))
    msg.serialize()
    return bytes(msg.buf)


def test_generated_1_3_rules_keep_their_meaning():
    datapath = pytest.importorskip("os_ken.ofproto.ofproto_protocol").ProtocolDesc(4)
    rng = random.Random(13)
    assert_meaning_is_kept([rule_1_3(rng, datapath) for _ in range(RULES)])


def rule_1_1(rng):
    """As in 1.0, the fields are drawn with no regard for prerequisites."""
    def masked(size):
        return rng.randbytes(size) + rng.choice([bytes(size), b"\xff" * size, rng.randbytes(size)])

    match = struct.pack(
        "!HHII12s12sHBxHBB8s8sHHIB3x16s", 0, 88, 3, rng.getrandbits(10) & rng.getrandbits(10),
        masked(6), masked(6), rng.choice([0xffff, 0xfffe, 0, 4095]), rng.randrange(8),
        rng.choice([0x0800, 0x0800, 0x0806, 0x8035, 0x86dd, 0x8847]), rng.randrange(64) << 2,
        rng.choice([1, 6, 17, 47, 132]), masked(4), masked(4), *rng.randbytes(2),
        rng.getrandbits(20), rng.randrange(8), masked(8))
    tag = struct.pack("!HHH2x", 17, 8, 0x8100)
    actions = [struct.pack("!HHIH6x", 0, 16, 2, 0), struct.pack("!HHI", 22, 8, 7),
               tag + struct.pack("!HHH2xHHB3x", 1, 8, rng.randrange(4096), 2, 8, rng.randrange(8)),
               struct.pack("!HH6s6x", rng.choice([3, 4]), 16, rng.randbytes(6))]
    if not match[11] & 0x28 and match[40:42] == b"\x08\0" and match[43] == 6:
        actions += [struct.pack("!HH4s", rng.choice([5, 6]), 8, rng.randbytes(4)),
                    struct.pack("!HHB3x", 7, 8, rng.randrange(64) << 2),
                    struct.pack("!HHB3x", 8, 8, rng.randrange(4)),
                    struct.pack("!HHH2x", rng.choice([9, 10]), 8, rng.getrandbits(16))] * 2
    actions = b"".join(rng.sample(actions, 2))
    fixed = struct.pack("!16sBB10sIIH2x", rng.randbytes(16), rng.randrange(9), rng.randrange(5),
                        rng.randbytes(10), 2, 3, rng.randrange(4))
    return message(2, 14, fixed + match + struct.pack("!HH4x", 4, 8 + len(actions)) + actions)


def test_generated_1_1_rules_keep_their_meaning():
    rng = random.Random(11)
    assert_meaning_is_kept([rule_1_1(rng) for _ in range(RULES)])


def message(version, kind, body):
    return struct.pack("!BBHI", version, kind, 8 + len(body), 1) + body


def reports_1_0(rng):
    """A FLOW_REMOVED and a flow dump of one rule. A switch reports no field that it ignores."""
    rule = weft("recode", data=rule_1_0(rng))
    match, actions = rule[8:48], rule[72:]
    age = struct.pack("!II", rng.getrandbits(32), rng.randrange(10**9))
    removed = struct.pack("!10sBx8s2s2x16s", rng.randbytes(10), rng.randrange(3), age,
                          rng.randbytes(2), rng.randbytes(16))
    record = struct.pack("!HBx40s8s6s6x24s", 88 + len(actions), rng.randrange(9), match, age,
                         rng.randbytes(6), rng.randbytes(24)) + actions
    return [message(1, 11, match + removed), message(1, 17, struct.pack("!HH", 1, 0) + 2 * record)]


def reports_1_3(rng, datapath):
    rest = rule_1_3(rng, datapath)[48:]
    match = rest[:(int.from_bytes(rest[2:4]) + 7) // 8 * 8]
    age = struct.pack("!II", rng.getrandbits(32), rng.randrange(10**9))
    removed = struct.pack("!10sBB8s20s", rng.randbytes(10), rng.randrange(4), rng.randrange(9), age,
                          rng.randbytes(20))
    record = struct.pack("!HBx8s6sH4x24s", 48 + len(rest), rng.randrange(9), age, rng.randbytes(6),
                         rng.randrange(32), rng.randbytes(24)) + rest
    return [message(4, 11, removed + match),
            message(4, 19, struct.pack("!HH4x", 1, 1) + 2 * record)]


def test_generated_reports_of_rules_keep_their_meaning():
    datapath = pytest.importorskip("os_ken.ofproto.ofproto_protocol").ProtocolDesc(4)
    rng = random.Random(11)
    assert_meaning_is_kept([msg for _ in range(RULES // 4)
                            for msg in reports_1_0(rng) + reports_1_3(rng, datapath)])


def test_generated_1_5_reports_keep_their_meaning():
    datapath = pytest.importorskip("os_ken.ofproto.ofproto_protocol").ProtocolDesc(4)
    rng = random.Random(15)
    messages = []
    for _ in range(RULES // 10):
        rest = rule_1_3(rng, datapath)[48:]
        match = rest[:(int.from_bytes(rest[2:4]) + 7) // 8 * 8]
        counts = struct.pack("!4II8sI8s", 40, 0x80020008, rng.getrandbits(31), rng.randrange(10**9),
                             0x80020808, rng.randbytes(8), 0x80020a08, rng.randbytes(8))
        metered = struct.pack("!HH4xHHIHHI", 4, 24, 29, 8, rng.randrange(1, 9), 22, 8, 7)
        record = struct.pack("!H2xBx6sH10s", 88 + len(match), 3, rng.randbytes(6),
                             rng.randrange(32), rng.randbytes(10)) + match + counts + metered
        messages += [message(6, 11, bytes([3, rng.randrange(6)]) + rng.randbytes(14) + match +
                             counts), message(6, 19, struct.pack("!HH4x", 1, 0) + 2 * record)]
    assert_meaning_is_kept(messages)


def words(texts):
    return [" ".join(re.sub(r" \((OF1\.\d|xid=\w+)\)", "", text).split()) for text in texts]


@pytest.mark.parametrize("version, expected", [
    ("1.0", ["OFPT_FLOW_MOD: DEL priority=0 actions=drop",
             "OFPST_FLOW request:",
             "OFPST_AGGREGATE reply: packet_count=5 byte_count=6 flow_count=7"]),
    ("1.3", ["OFPT_FLOW_MOD: DEL table:255 priority=0 actions=drop",
             "OFPST_FLOW request: table=0",
             "OFPST_AGGREGATE reply: packet_count=5 byte_count=6 flow_count=7",
             "OFPT_GROUP_MOD: DEL group_id=8,type=all",
             "OFPT_METER_MOD: DEL meter=all bands="]),
    ("1.1", ["OFPT_FLOW_MOD: DEL priority=0 actions=drop",
             "OFPST_FLOW request: table=0",
             "OFPST_AGGREGATE reply: packet_count=5 byte_count=6 flow_count=7",
             "OFPT_GROUP_MOD: DEL group_id=8,type=all"]),
    ("1.5", ["OFPT_FLOW_MOD: DEL table:255 priority=0 actions=drop",
             "OFPST_FLOW request: table=0",
             "OFPST_AGGREGATE reply: packet_count=5 byte_count=6 flow_count=7",
             "OFPT_GROUP_MOD: DEL group_id=8,type=all",
             "OFPT_METER_MOD: DEL meter=all bands="]),
])
def test_open_vswitch_reads_wefts_own_messages_as_intended(version, expected):
    assert words(printed(weft("own", version))) == expected


def answer_to(ovs, bridge, messages):
    """What the switch sends ahead of its reply to a barrier that follows `messages`."""
    version = messages[0]
    barrier = 18 if version == 1 else 20
    with socket.socket(socket.AF_UNIX) as session:
        session.settimeout(TIMEOUT)
        session.connect(str(ovs.dir / f"{bridge.name}.mgmt"))
        session.sendall(message(version, 0, b"") + messages + message(version, barrier, b""))
        answers = []
        with session.makefile("rb") as stream:
            while (header := stream.read(8))[1] != barrier + 1:
                answers.append(header + stream.read(int.from_bytes(header[2:4]) - 8))
    return b"".join(answers[1:])


def test_a_switchs_lists_of_groups_and_meters_are_thinned_and_renumbered(lab):
    ovs = OpenVSwitch(lab)
    bridge = ovs.add_bridge(versions=["1.3"])
    commands = b""
    for number in range(1, 5):
        to_first = struct.pack("!HHI", 22, 8, 1) if number > 1 else b""
        bucket = struct.pack("!HHii4x", 16 + len(to_first), 0, -1, -1) + to_first
        commands += message(4, 15, struct.pack("!HBxI", 0, 0, number) + bucket)
        commands += message(4, 29, struct.pack("!HHIHHI8x", 0, 1, number, 1, 16, 1000))
    assert printed(answer_to(ovs, bridge, commands)) == []
    all_groups, all_meters = struct.pack("!i4x", -4), struct.pack("!i4x", -1)
    for kind, body in [(6, all_groups), (7, b""), (9, all_meters), (10, all_meters)]:
        reply = answer_to(ovs, bridge, message(4, 18, struct.pack("!H6x", kind) + body))
        [text] = printed(weft("renumber", data=reply))
        assert sorted(re.findall(r"(?:group_id=|meter[=:])(\d+)", text)) == ["101", "103"], text
        assert re.findall(r"group:(\d+)", text) == (["101"] if kind == 7 else [])
        assert "***" not in text


def error_name(text):
    return re.match(r"OFPT_ERROR .*?: (\w+)", text)[1]


@pytest.mark.parametrize("fields", [
    "80000a02 0800 80000a02 0800",
    "80001804 0a000001",
    "80000a02 0800 80001401 11 80001c02 0016",
    "80000c02 0000 80000e01 05",
    "80000004 0001",
    "80000b04 0800 ff00",
    "80000a02 0800 80001908 0a000001 ff000000",
    "80000a02 0800 80001001 40",
])
def test_a_bad_match_gets_the_error_that_open_vswitch_gives(fields):
    oxm = bytes.fromhex(fields)
    match = struct.pack("!HH", 1, 4 + len(oxm)) + oxm + bytes(-(4 + len(oxm)) % 8)
    msg = struct.pack("!BBH44x", 4, 14, 48 + len(match)) + match
    ours = error_name(printed(weft("recode", data=msg))[0])
    assert f"***decode error: {ours}***" in printed(msg)[0]


# In the order of enum weft_of_error: the name in 1.3, and the name in 1.0 if it differs.
ERRORS = [
    ("OFPHFC_INCOMPATIBLE",),
    ("OFPBRC_BAD_VERSION",),
    ("OFPBRC_BAD_TYPE",),
    ("OFPBRC_BAD_LEN",),
    ("OFPBRC_EPERM",),
    ("OFPBRC_BUFFER_EMPTY",),
    ("OFPBRC_EPERM",),
    ("OFPBAC_BAD_TYPE",),
    ("OFPBAC_BAD_LEN",),
    ("OFPBAC_BAD_ARGUMENT",),
    ("OFPBAC_TOO_MANY",),
    ("OFPBAC_UNSUPPORTED_ORDER", "OFPFMFC_UNSUPPORTED"),
    ("OFPBIC_UNSUP_INST", "OFPFMFC_UNSUPPORTED"),
    ("OFPBIC_BAD_LEN", "OFPBRC_BAD_LEN"),
    ("OFPBMC_BAD_TYPE", "OFPFMFC_UNSUPPORTED"),
    ("OFPBMC_BAD_LEN", "OFPBRC_BAD_LEN"),
    ("OFPBMC_BAD_WILDCARDS", "OFPFMFC_UNSUPPORTED"),
    ("OFPBMC_BAD_MASK", "OFPFMFC_UNSUPPORTED"),
    ("OFPBMC_BAD_VALUE", "OFPFMFC_UNSUPPORTED"),
    ("OFPBMC_BAD_PREREQ", "OFPFMFC_UNSUPPORTED"),
    ("OFPBMC_DUP_FIELD", "OFPFMFC_UNSUPPORTED"),
    ("OFPFMFC_BAD_COMMAND",),
    ("OFPFMFC_TABLE_FULL",),
    ("OFPFMFC_OVERLAP",),
    ("OFPFMFC_BAD_TABLE_ID", "OFPFMFC_UNSUPPORTED"),
    ("OFPBIC_BAD_TABLE_ID", "OFPFMFC_UNSUPPORTED"),
]


@pytest.mark.parametrize("version, column", [("1.3", 0), ("1.0", -1)])
def test_open_vswitch_names_each_error_as_intended(version, column):
    errors = [text for text in printed(weft("errors", version)) if text.startswith("OFPT_ERROR")]
    assert [error_name(text) for text in errors] == [names[column] for names in ERRORS]


@pytest.mark.parametrize("version", ["1.0", "1.1", "1.2", "1.3", "1.5"])
def test_a_switch_installs_every_fitted_or_widened_rule(lab, version):
    ovs = OpenVSwitch(lab)
    bridge = ovs.add_bridge(versions=[version])
    assert printed(answer_to(ovs, bridge, weft("fitted", version))) == []
    flows = bridge.flows()
    assert len(flows) == RULES
    for eth_type in ("0x05ff", "0x8100", "0x88a8"):
        assert any(f"dl_type={eth_type}" in flow for flow in flows)
    delete_all = weft("own", version)
    delete_all = delete_all[:int.from_bytes(delete_all[2:4])]
    assert printed(answer_to(ovs, bridge, delete_all + weft("widened", version))) == []
    priorities = [re.search(r"priority=(\d+)", flow)[1] for flow in bridge.flows()]
    assert sorted(map(int, priorities)) == list(range(1, RULES + 1))
