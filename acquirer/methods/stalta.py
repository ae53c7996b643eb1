"""The STA/LTA method of Matsumura et al. (1988, section 2.2), and its points (section 2.3).

Each function goes on from the arrays of state that it is given, and changes them. They begin as zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from common.arrays import Array, Floats, Integers, Mask
from common.kernels import INDICES, MATRIX, SAMPLES, kernel

FILTER_STATE, RATIO_STATE = 7, 8  # numbers a channel
_LTA, _USUAL, _AGE, _SILENT, _DEAD, _RUN, _ON, _FROZEN = range(RATIO_STATE)
_SLOWER = 60  # a channel's usual STA changes this much more slowly than its LTA
_HIGHEST_CORNER = 0.4  # of the rate


class StaLtaRule(NamedTuple):
    """Lengths of time are in steps."""

    lta: float
    on: float
    on_steps: int
    off: float
    off_steps: int
    freeze: int
    warm_up: int
    dead: float


def band_pass(band: list[float], rate: float) -> Floats:
    """A high-pass and a low-pass Butterworth section of the second order, each as b0, b1, b2, a1, a2."""
    sections = np.array([[1.0, 0, 0, 0, 0]] * 2)
    for section, corner, sign in zip(sections, band, (-1, 1), strict=False):
        k = math.tan(math.pi * min(corner / rate, _HIGHEST_CORNER))
        gain = k * k if sign > 0 else 1
        section[:] = gain, 2 * sign * gain, gain, 2 * (k * k - 1), 1 - math.sqrt(2) * k + k * k
        section /= 1 + math.sqrt(2) * k + k * k
    return sections


@kernel(*((each, 0, 0, MATRIX, MATRIX, MATRIX) for each in SAMPLES), nogil=True)
def short_term(samples: Array, per_step: int, short: int, sections: Floats, state: Floats, past: Floats) -> Floats:
    """Channels × steps: STA, the sum over a step of y[i] = |x[i] − x[i − short]| + |x[i] − x[i − long]|.

    x is the filtered record, and `past` its last `long` values. No difference is taken across a gap of more than
    `short` samples, since the level may have moved. A step with fewer than half of its y is NaN.
    """
    long = past.shape[1]
    sta = np.empty((len(samples), samples.shape[1] // per_step))
    b0, b1, b2, a1, a2 = sections[0]
    d0, d1, d2, c1, c2 = sections[1]
    for channel in range(len(samples)):
        u1, u2, v1, v2, zero = state[channel, :5]
        place, grace, ring = int(state[channel, 5]), int(state[channel, 6]), past[channel]
        for step in range(sta.shape[1]):
            window = samples[channel, step * per_step : (step + 1) * per_step]
            total, count, moves = 0.0, 0, per_step == 1
            for sample in window:
                x = np.float64(sample)
                if math.isnan(x):
                    grace = max(grace - 1, 0)
                else:
                    if grace == 0:
                        u1, u2, v1, v2, zero = 0.0, 0.0, 0.0, 0.0, x
                        ring[:] = np.nan
                    grace = short + 1
                    moves |= sample != window[0]
                    x -= zero
                    high = b0 * x + u1
                    u1, u2 = b1 * x + u2 - a1 * high, b2 * x - a2 * high
                    x = d0 * high + v1
                    v1, v2 = d1 * high + v2 - c1 * x, d2 * high - c2 * x
                y = abs(x - ring[place - short]) + abs(x - ring[place])
                ring[place] = x
                place = place + 1 if place + 1 < long else 0
                if not math.isnan(y):
                    total, count = total + y, count + 1
            sta[channel, step] = np.nan if 2 * count < per_step else total * per_step / count * moves
            if abs(v1) + abs(v2) < 1e-100:  # on a flat record they would sink to numbers that are slow to multiply
                v1, v2 = 0.0, 0.0
            if abs(u1) + abs(u2) < 1e-100:
                u1, u2 = 0.0, 0.0
        state[channel] = u1, u2, v1, v2, zero, float(place), float(grace)
    return sta


@kernel((MATRIX, INDICES, StaLtaRule(0.0, 0.0, 0, 0.0, 0, 0, 0, 0.0), MATRIX), nogil=True)
def stations_on(sta: Floats, bounds: Integers, rule: StaLtaRule, state: Floats) -> tuple[Mask, Floats]:
    """Stations × steps: whether the first of the station's components that is alive is on.

    A station's components are the rows from one of the `bounds` to the next, the vertical first.
    Also channels × steps: for how many steps each has been dead.
    """
    dead_for = np.zeros(sta.shape)
    result = np.zeros((len(bounds) - 1, sta.shape[1]), np.bool_)
    for station in range(len(result)):
        first, last = bounds[station], bounds[station + 1]
        for step in range(sta.shape[1]):
            chosen = False
            for channel in range(first, last):
                if _update_lta(sta[channel, step], rule, state, channel) and not chosen:
                    chosen, result[station, step] = True, state[channel, _ON] > 0
                dead_for[channel, step] = state[channel, _DEAD]
            if not chosen:
                for channel in range(first, last):
                    if state[channel, _DEAD] >= rule.lta:  # they cannot all be dead: the gain or the noise has fallen
                        state[channel] = 0
    return result, dead_for


@kernel(inline="always")
def _update_lta(sta: float, rule: StaLtaRule, state: Floats, row: int) -> bool:
    """One step of one channel: LTA += C (STA − LTA), frozen from the onset. Tells whether the channel can be used."""
    if math.isnan(sta) or sta <= rule.dead * state[row, _USUAL]:
        state[row, _SILENT] = state[row, _SILENT] + 1 if math.isnan(sta) else 0
        state[row, _DEAD] += not math.isnan(sta)
        state[row, _RUN] = state[row, _RUN] + 1 if state[row, _ON] else 0
        if state[row, _RUN] >= rule.off_steps:
            state[row, _ON] = state[row, _RUN] = state[row, _FROZEN] = 0
        if state[row, _SILENT] >= rule.lta:
            state[row] = 0
        return math.isnan(sta) and state[row, _ON] > 0
    state[row, _SILENT] = state[row, _DEAD] = 0
    age = state[row, _AGE] = state[row, _AGE] + 1
    lta, usual = state[row, _LTA], state[row, _USUAL]
    if age <= rule.warm_up:
        state[row, _LTA] += (sta - lta) / min(age, rule.lta)
        state[row, _USUAL] = min(usual, sta) if usual else sta
        return False
    on = state[row, _ON] > 0
    crossed = sta < rule.off * lta if on else sta > rule.on * lta
    state[row, _RUN] = state[row, _RUN] + 1 if crossed else 0
    if state[row, _RUN] >= (rule.off_steps if on else rule.on_steps):
        on = not on
        state[row, _ON], state[row, _RUN] = on, 0
    state[row, _FROZEN] = state[row, _FROZEN] + 1 if on or state[row, _RUN] else 0
    if not 0 < state[row, _FROZEN] <= rule.freeze:
        state[row, _LTA] += (sta - lta) / min(age, rule.lta)
        state[row, _USUAL] += (min(sta, 2 * usual) - usual) / (_SLOWER * rule.lta)
    return True


def are_on(state: Floats) -> Mask:
    return state[:, _ON] > 0


def latched(points: Array, start: float, stop: float, state: Floats) -> Mask:
    """Rows × steps: up from when the points reach `start` until they have fallen to `stop`."""
    decided = np.where((points >= start) | (points <= stop), np.arange(points.shape[1]), -1)
    last = np.maximum.accumulate(decided, axis=1)
    up = np.where(last < 0, state[:, None] > 0, np.take_along_axis(points, last, axis=1) >= start)
    state[:] = up[:, -1]
    return up
