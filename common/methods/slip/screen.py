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


class ScreenMatrices:
    """K and R of the `usable` channels. They serve every lag, since the lags have one correlation."""

    def __init__(self, noise: Noise, usable: Mask, shrinkage: float) -> None:
        self.usable, self.shrinkage, self.samples = usable, shrinkage, noise.samples
        measured = noise.correlation[usable][:, usable]
        self.k = np.linalg.inv(shrunk(measured, shrinkage))
        self.r = self.k @ measured @ self.k


class StackScreen:
    """`responses` are faults × the usable channels."""

    def __init__(self, responses: Floats, matrices: ScreenMatrices) -> None:
        self._matrices, self._k, self._r, g = matrices, matrices.k, matrices.r, responses.T.astype(np.float32)
        self._w, self._rg = self._k.astype(np.float32) @ g, self._r.astype(np.float32) @ g
        self._expected = np.einsum("cf,cf->f", g, self._rg)

    def bounds(self, changes: Floats, present: Mask) -> Floats:
        """Times × faults: with the sign of s, and at least as large. `changes` are times × all the channels."""
        usable = self._matrices.usable
        missing, d = ~present[usable], np.where(present, changes, 0)[:, usable]
        total, expected, trace = d.astype(np.float32) @ self._w, (1 - _ROUNDING) * self._expected, self._k.trace()
        if missing.any():
            rows = self._k[missing]
            inverse = np.linalg.inv(rows[:, missing])
            a = inverse.astype(np.float32) @ self._w[missing]
            total -= (d @ rows.T).astype(np.float32) @ a
            taken = self._r[missing][:, missing].astype(np.float32) @ a - 2 * self._rg[missing]
            expected += np.einsum("mf,mf->f", a, taken)
            trace -= (inverse @ rows * rows).sum()
        freedom = present.sum() - self._matrices.shrinkage * trace  # (1 − λ) tr(C⁻¹Ĉ)
        scale = np.float32(_MARGIN / overfitting(freedom, self._matrices.samples))
        return total * (scale / np.sqrt(np.maximum(expected, np.float32(1e-30))))
