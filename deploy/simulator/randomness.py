"""Random numbers that are looked up rather than drawn, so that they do not depend on what was asked before."""

import zlib

import numpy as np

from common.arrays import Array, Floats


def bits(seed: int, name: str, indices: Array) -> Array:
    """64 random bits for each index: the output function of SplitMix64."""
    mixed = (indices.astype(np.uint64) + np.uint64(zlib.crc32(f"{seed} {name}".encode()) << 32)) * 0x9E3779B97F4A7C15
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        mixed ^= mixed >> shift
        mixed *= factor
    return mixed ^ (mixed >> 31)


def noise(random: Array) -> Floats:
    """Noise of unit variance, from the low 32 of each sample's `bits`. It is triangular: cheap, and with no tail."""
    halves = random.astype(np.uint32)
    return ((halves & 0xFFFF).astype(np.float64) - (halves >> 16)) * (np.sqrt(6) / 2**16)


def uniform(seed: int, name: str) -> float:
    """A fixed number between -1 and 1."""
    return float(bits(seed, name, np.zeros(1))[0]) / 2**63 - 1


def wander(seed: int, name: str, times: Array, scale: int) -> Floats:
    """A smooth random curve of about unit size, which forgets its past in `scale` seconds."""
    knots, rest = np.divmod(times, scale)
    before, after = noise(bits(seed, name, knots)), noise(bits(seed, name, knots + 1))
    return before + (after - before) * (1 - np.cos(np.pi * rest / scale)) / 2
