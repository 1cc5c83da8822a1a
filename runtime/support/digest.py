"""Short hashes that stand for content in keys and file names."""

import hashlib
import json

DIGEST_LENGTH = 32  # hexadecimal digits: 128 bits rule out a collision by accident


def digest_of_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def digest_of(*parts: object) -> str:
    """The digest of JSON data."""
    return digest_of_bytes(json.dumps(parts, sort_keys=True).encode())
