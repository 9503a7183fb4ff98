"""Independent random streams from one seed."""

import zlib

import numpy as np

from ._checks import check_count
from ._typing import Seed


def entropy(seed: Seed) -> int:
    """Reduce any kind of seed to the whole number that reproduces it."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return check_count("seed", seed, least=0)


def stream(seed: int, *key: int | str) -> np.random.Generator:
    """Return the generator of the task named by ``key``.

    It depends on the seed and the key alone, and so not on how work is spread.
    """
    words = [zlib.crc32(k.encode()) if isinstance(k, str) else k for k in key]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=words))
