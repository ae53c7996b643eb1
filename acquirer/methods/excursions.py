"""The two triggers that compare samples with a moving average. Their arrays of state begin as zeros."""

import math

import numpy as np

from common.arrays import Array, Floats, Mask
from common.kernels import MATRIX, SAMPLES, VECTOR, kernel

COUNTING_STATE, LEVEL_STATE = 5, 5  # numbers a channel
_LONGEST_DROPOUT = 2  # missing samples that do not yet make a gap


@kernel(*((each, 0, VECTOR, 0, MATRIX, MATRIX, MATRIX) for each in SAMPLES), nogil=True)
def counting(samples: Array, rate: int, levels: Floats, most: int, state: Floats, past: Floats, odd: Floats) -> Mask:
    """Channels × seconds: the flag of Hirano et al. (1993, section 5).

    A sample is odd when it is further than the level from the centred average of the samples in `past`. The flag
    rises when more than `most` of those in the window, `odd`, are odd, and is held for the window's length.
    """
    average, window = past.shape[1], odd.shape[1]
    flags = np.zeros((len(samples), samples.shape[1] // rate), np.bool_)
    for channel in range(len(samples)):
        total, count = state[channel, :2]
        seen, place, hold = int(state[channel, 2]), int(state[channel, 3]), int(state[channel, 4])
        for index in range(samples.shape[1]):
            x, is_odd = np.float64(samples[channel, index]), False
            if math.isnan(x):
                seen, total = 0, 0.0
            else:
                total += x - (past[channel, seen % average] if seen >= average else 0)
                past[channel, seen % average] = x
                seen += 1
                centre = past[channel, (seen - 1 - average // 2) % average]
                is_odd = seen >= average and abs(centre - total / average) > levels[channel]
            count += is_odd - odd[channel, place]
            odd[channel, place] = is_odd
            place = (place + 1) % window
            hold = window if count > most else max(hold - 1, 0)
            flags[channel, index // rate] |= hold > 0
        state[channel] = total, count, float(seen), float(place), float(hold)
    return flags


@kernel(*((each, 0, (0.0, 0.0), (0, 0), MATRIX, MATRIX) for each in SAMPLES), nogil=True)
def level(
    samples: Array, rate: int, levels: tuple[float, float], runs: tuple[int, int], state: Floats, past: Floats
) -> Mask:
    """Channels × seconds: the trigger of Shimada et al. (1983, section 4).

    It rises when `runs[0]` samples in a row are further than `levels[0]` from the mean of those before, `past`, and
    drops after `runs[1]` in a row within `levels[1]`. After a gap the mean is formed anew.
    """
    length = past.shape[1]
    flags = np.zeros((len(samples), samples.shape[1] // rate), np.bool_)
    for channel in range(len(samples)):
        total, missing, run = state[channel, :3]
        seen, on = int(state[channel, 3]), state[channel, 4] > 0
        for index in range(samples.shape[1]):
            x, distance = np.float64(samples[channel, index]), 0.0
            missing = missing + 1 if math.isnan(x) else 0.0
            if missing > _LONGEST_DROPOUT:
                seen, total = 0, 0.0
            elif not missing:
                if seen >= length:
                    distance = abs(x - total / length)
                    total -= past[channel, seen % length]
                total += x
                past[channel, seen % length] = x
                seen += 1
            run = run + 1 if (distance <= levels[1] if on else distance > levels[0]) else 0.0
            flags[channel, index // rate] |= on
            if run >= (runs[1] if on else runs[0]):
                on, run = not on, 0.0
                flags[channel, index // rate] = True
        state[channel] = total, missing, run, float(seen), 1.0 if on else 0.0
    return flags
