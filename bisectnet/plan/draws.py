"""Random draws as pure functions, so that neither start order nor a retry changes a result."""

from collections.abc import Iterable
from hashlib import blake2b


def derive(seed: int, purpose: str, *keys: int) -> int:
    """A 63-bit seed that depends on the arguments alone."""
    text = " ".join((str(seed), purpose, *map(str, keys)))
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest()) >> 1


def derive_from_pieces(seed: int, pieces: Iterable[str]) -> int:
    """What `derive` gives for the pieces joined, where that text is too long to hold."""
    digest = blake2b(f"{seed} ".encode(), digest_size=8)
    for piece in pieces:
        digest.update(piece.encode())
    return int.from_bytes(digest.digest()) >> 1


def uniform(seed: int, purpose: str, *keys: int) -> float:
    """A draw from [0, 1) that depends on the arguments alone."""
    return (derive(seed, purpose, *keys) >> 10) / 2.0**53
