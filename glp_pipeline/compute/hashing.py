"""Hashes of 64 bits, and pseudo-random numbers that depend on a hash alone."""

import numpy as np

from glp_pipeline.compute.jit import inlined, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mixed(value: np.uint64) -> np.uint64:
    """SplitMix64 (Steele et al. 2014)."""
    value += _GOLDEN
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def fold_in(hashes: np.ndarray, numbers: np.ndarray, step: float) -> None:
    """Make each hash depend on one more number, rounded to a multiple of `step`."""
    for at in range(hashes.size):
        hashes[at] = _mixed(hashes[at] + np.uint64(np.int64(np.rint(numbers[at] / step))))


@kernel
def uniform(hashes: np.ndarray) -> np.ndarray:
    """A number from 0 to 1 for each hash."""
    numbers = np.empty(hashes.size)
    for at in range(hashes.size):
        numbers[at] = np.int64(hashes[at] >> np.uint64(11)) * 2.0**-53
    return numbers


@kernel
def random_bytes(hashes: np.ndarray, count: int) -> np.ndarray:
    """A row of signed bytes for each hash. `count` is a multiple of 8."""
    words = np.empty((hashes.size, count // 8), np.uint64)
    for at in range(hashes.size):
        for word in range(count // 8):
            words[at, word] = _mixed(hashes[at] + np.uint64(word) * _GOLDEN)
    return words.view(np.int8)
