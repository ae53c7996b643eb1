"""Reads the earthquakes on one station's record, with no help from other stations."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from common.constants.sections.quakes import QuakeSettings
from common.methods.quakes.model import Phase, Reading, Seismogram
from common.methods.quakes.picking.bands import SETTLING, BandPower, bands_of
from common.methods.quakes.picking.bursts import WAIT, Burst, bursts
from common.methods.quakes.picking.detection import onsets_in
from common.methods.quakes.picking.ending import motion_end
from common.methods.quakes.picking.readings import judged
from common.methods.quakes.picking.timing import EARLIER, LATER, best_rise, to_the_sample

_SOONEST = 0.2  # seconds from P to S; twice that without vertical and horizontal motion to compare
_SMOOTHING = 0.4  # seconds, of the power whose peak S leads up to
_DIRECT = 0.2  # the share of the time from P to that peak in which P is still growing or dying away
_SURELY_S = 0.3  # the vertical's share of the power
# Log likelihood ratios. They are low because an earthquake is known to be there.
_S_EVIDENCE = 2
_P_EVIDENCE = 7  # noise alone seldom reaches this in a search of ten seconds


def pick(seismogram: Seismogram, rules: QuakeSettings) -> list[Reading]:
    """P, S and F of each earthquake, as far as they can be read, in the order of time."""
    bands = bands_of(seismogram)
    quakes, since = [], 0
    for burst in bursts(bands, onsets_in(bands, seismogram.station)):
        quakes.append(_timed(seismogram, bands, _phases(bands, burst, since)))
        since = burst.last
    starts = [*(min(times.values()) for times in quakes), seismogram.end]
    readings = []
    for times, (start, until) in zip(quakes, pairwise(starts), strict=True):
        readings += [judged(seismogram, phase, time, rules) for phase, time in times.items()]
        if end := motion_end(seismogram, start, times.get("S"), until):
            readings.append(end)
    return readings


def _phases(bands: BandPower, burst: Burst, since: int) -> dict[Phase, int]:
    """The frames of P and S. A burst may begin with its S, after a P that is faint or lost in the noise."""
    s_frame, s_evidence = _s_rise(bands, burst)
    share = burst.onsets[0].p_share
    if share < 0.5 if bands.spatial else s_evidence < _P_EVIDENCE:
        first, last = max(burst.first - bands.frames(2 * WAIT), since), burst.first - bands.frames(LATER)
        earliest = max(burst.first - bands.frames(WAIT), first + bands.frames(SETTLING))
        frame, faint = best_rise(bands, "P", first, last, earliest, last)
        if faint > max(_P_EVIDENCE * (1 if bands.spatial else 2), s_evidence) and bands.settled(frame):
            return {"P": frame, "S": burst.first}
        if share < _SURELY_S and s_evidence < _P_EVIDENCE:
            return {"S": burst.first}
    if s_evidence > _S_EVIDENCE and bands.settled(s_frame):
        return {"P": burst.first, "S": s_frame}
    return {"P": burst.first}


def _s_rise(bands: BandPower, burst: Burst) -> tuple[int, float]:
    """The best rise between P and the largest horizontal motion; or a later one, if that motion is P's own."""
    rows = bands.vertical if bands.vertical.all() else ~bands.vertical
    power = bands.power[rows, burst.first : burst.last].astype(float)
    # The share of each band that is signal; the square of the frequency undoes the slopes' difference.
    weights = np.clip(1 - 2 * burst.noise[rows] / power.mean(axis=1), 1e-3, 1) / bands.frequency[rows] ** 2
    level = uniform_filter1d(weights @ power, bands.frames(_SMOOTHING))
    soonest, tail = bands.frames(_SOONEST * (1 if bands.spatial else 2)), bands.frames(LATER)
    peak = burst.first + soonest + int(level[soonest:].argmax())
    first = burst.first + max(int(_DIRECT * (peak - burst.first)), 2)
    found = [best_rise(bands, "S", first, peak + tail, burst.first + soonest, peak)]
    troughs = peak + np.flatnonzero(np.diff(level[peak - burst.first :]) > 0)
    ends = [int(trough + level[trough - burst.first :].argmax()) for trough in troughs[:1]]
    ends += [frame + 2 * tail for onset in burst.onsets if (frame := bands.index(onset.time)) > peak]
    # Held against all the motion since the peak, a later rise must be large; on a lone vertical, S seldom is.
    found += [
        best_rise(bands, "S", peak if bands.spatial else (peak + end) // 2, end + tail, peak, end) for end in ends
    ]
    return max(found, key=lambda rise: rise[1])


def _timed(seismogram: Seismogram, bands: BandPower, frames: dict[Phase, int]) -> dict[Phase, float]:
    times: dict[Phase, float] = {}
    for phase, frame in frames.items():
        since = times.get("P", -np.inf)
        rough = max(bands.time(frame), since + _SOONEST)
        times[phase] = to_the_sample(seismogram, phase, max(rough - EARLIER, since + _SOONEST), rough + LATER, since)
    return times
