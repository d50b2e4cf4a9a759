"""The one checksum."""

import hashlib


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
