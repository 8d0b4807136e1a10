"""Authorities and certificates, good and bad. The `pki` fixture has them."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM


def write_key(path, key, protection=serialization.NoEncryption()):
    path.write_bytes(key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, protection))


def make_pki(folder):
    """Fills a folder with NAME.pem and NAME.key for each party, and returns it."""
    keys = {}

    def issue(name, issuer, days_left=1, hosts=()):
        def named(text):
            return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])

        keys[name] = key = ec.generate_private_key(ec.SECP256R1())
        end = datetime.datetime.utcnow() + datetime.timedelta(days=days_left)
        draft = x509.CertificateBuilder(named(issuer), named(name), key.public_key(),
                                        x509.random_serial_number(),
                                        end - datetime.timedelta(days=3), end)
        draft = draft.add_extension(x509.BasicConstraints(name.endswith("ca"), None), True)
        if hosts:
            draft = draft.add_extension(x509.SubjectAlternativeName(hosts), False)
        certificate = draft.sign(keys[issuer], hashes.SHA256())
        (folder / f"{name}.pem").write_bytes(certificate.public_bytes(PEM))
        write_key(folder / f"{name}.key", key)

    for party in [("ca", "ca"), ("other-ca", "other-ca"), ("weft", "ca"), ("switch", "ca"),
                  ("foreign", "other-ca"), ("expired", "ca", -1), ("branch-ca", "ca"),
                  ("leaf", "branch-ca"),
                  ("by-address", "ca", 1, [x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]),
                  ("by-name", "ca", 1, [x509.DNSName("localhost"), x509.DNSName("*.example.net")])]:
        issue(*party)
    with open(folder / "leaf.pem", "ab") as chain:
        chain.write((folder / "branch-ca.pem").read_bytes())
    write_key(folder / "locked.key", keys["weft"], serialization.BestAvailableEncryption(b"word"))
    (folder / "cut.pem").write_text((folder / "ca.pem").read_text()[:200])
    return folder


def files(pki):
    return {"certificate": f"{pki}/weft.pem", "key": f"{pki}/weft.key", "ca": f"{pki}/ca.pem"}
