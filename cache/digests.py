"""Digests. Everything in the cache is named by the SHA-256 of what it is, or of what it was made from."""

import hashlib

Digest = bytes


def digest_of(data: bytes) -> Digest:
    return hashlib.sha256(data).digest()
