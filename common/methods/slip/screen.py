"""An upper bound on every fault's stack, which is much quicker than the stack when channels come and go.

Most stacks are far below level 1, and need never be made. In the terms of `stacks`, with K = C⁻¹ of all the channels,
w⁰ = Kg, and R = KĈK, the weights without the missing channels M are

    w = w⁰ − K[:, M] a        a = K[M, M]⁻¹ w⁰[M]
    wᵀĈw = gᵀRg − 2 aᵀ(Rg)[M] + aᵀR[M, M] a

This costs as much as the missing channels squared, not all of them. The stack's σ is at least √(wᵀĈw) / (1 − p / n).
"""

import numpy as np

from common.arrays import Floats, Mask
from common.methods.slip.noise import Noise
from common.methods.slip.stacks import overfitting, shrunk

_ROUNDING = 1e-4  # of gᵀRg, which is far more than single precision loses
_MARGIN = 1.01


class StackScreen:
    """`responses` are faults × the `usable` channels."""

    def __init__(self, responses: Floats, noise: Noise, usable: Mask, shrinkage: float) -> None:
        self._usable, self._shrinkage, self._samples = usable, shrinkage, noise.samples
        measured, g = noise.correlation[usable][:, usable], responses.T.astype(np.float32)
        self._k = np.linalg.inv(shrunk(measured, shrinkage))
        self._r = self._k @ measured @ self._k
        self._w, self._rg = self._k.astype(np.float32) @ g, self._r.astype(np.float32) @ g
        self._expected = np.einsum("cf,cf->f", g, self._rg)

    def bounds(self, changes: Floats, present: Mask) -> Floats:
        """Times × faults: with the sign of s, and at least as large. `changes` are times × all the channels."""
        missing, d = ~present[self._usable], np.where(present, changes, 0)[:, self._usable]
        total, expected, trace = d.astype(np.float32) @ self._w, (1 - _ROUNDING) * self._expected, self._k.trace()
        if missing.any():
            rows = self._k[missing]
            inverse = np.linalg.inv(rows[:, missing])
            a = inverse.astype(np.float32) @ self._w[missing]
            total -= (d @ rows.T).astype(np.float32) @ a
            taken = self._r[missing][:, missing].astype(np.float32) @ a - 2 * self._rg[missing]
            expected += np.einsum("mf,mf->f", a, taken)
            trace -= (inverse @ rows * rows).sum()
        freedom = present.sum() - self._shrinkage * trace  # (1 − λ) tr(C⁻¹Ĉ)
        scale = np.float32(_MARGIN / overfitting(freedom, self._samples))
        return total * (scale / np.sqrt(np.maximum(expected, np.float32(1e-30))))
