"""Throw-away certificates and passwords for secured servers."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path

from stack.downloads import run_tool
from stack.processes import HOST

_OPENSSL_CONFIG = f"""
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
subjectAltName = IP:{HOST}, DNS:localhost
extendedKeyUsage = serverAuth
authorityKeyIdentifier = keyid
"""
_NEW_KEY = "-config openssl.cnf -newkey rsa:2048 -nodes"
_STEPS = (
    f"req -x509 {_NEW_KEY} -extensions authority -subj /CN=stack -keyout ca.key -out ca.pem",
    f"req {_NEW_KEY} -subj /CN=localhost -keyout server.key -out server.csr",
    "x509 -req -in server.csr -CA ca.pem -CAkey ca.key -set_serial 1"
    " -extfile openssl.cnf -extensions server -out server.crt",
)


@dataclass(frozen=True)
class Credentials:
    ca_file: Path
    key_and_certificate: Path
    username: str = "flightleader"
    password: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)


def new_credentials(folder: Path) -> Credentials:
    """An authority, its certificate for loopback (valid for 30 days) and a user."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / "openssl.cnf").write_text(_OPENSSL_CONFIG)
    for step in _STEPS:
        run_tool(["openssl", *step.split()], "Install OpenSSL.", folder)
    both = folder / "server.pem"
    both.write_text((folder / "server.key").read_text() + (folder / "server.crt").read_text())
    return Credentials(folder / "ca.pem", both)
