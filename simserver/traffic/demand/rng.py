"""Randomness keyed by (seed, name, purpose), so that no draw depends on any other."""

import hashlib


def key(seed: int, name: str, purpose: str) -> int:
    """63 random bits."""
    digest = hashlib.blake2b(f"{seed}\0{name}\0{purpose}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def uniform(seed: int, name: str, purpose: str) -> float:
    """A number in [0, 1)."""
    return (key(seed, name, purpose) >> 10) / (1 << 53)
