"""Tells a local earthquake from waves that cross the network as a plane: a distant one's, or a glitch everywhere."""

import numpy as np

from common.arrays import Floats, Integers
from monitor.methods.quakes.fitting import Association, density, matches, robust_weights
from monitor.methods.quakes.grid import StationArrays
from monitor.methods.quakes.onsets import OnsetPool

_MARGIN = 2  # log odds within which the two are not told apart, as under a small network of verticals
_PAIRS = 3  # stations with both P and S that then decide for the local earthquake
_ROUNDS, _NARROWING = 6, 1.5  # the errors shrink by this in each round
_SEEDS = 10  # the nearest onsets of a phase, from which a front is followed; farther ones may be of the next front
_ONE_PHASE = 0.2  # with a smaller share of the other phase, only the front's curve tells the distance
_CURVED = 2  # and it is trusted if the farthest station is this many times as far as the nearest
_SEEN = 0.8  # the chance that a front gives an onset at a station
_ERROR, _BENDING = 0.1, 0.003  # seconds by which a front departs from a plane, and more for each km from the centre


def distant_onsets(group: Association, stations: StationArrays, pool: OnsetPool) -> Integers:
    """Those of the plane waves that explain the group away; none if it is a local earthquake."""
    east, north = stations.offsets(group.latitude, group.longitude)
    plane = np.column_stack([np.ones_like(east), east - east.mean(), north - north.mean()])
    nearest = np.argsort(np.hypot(east, north), kind="stable")
    for taken, onsets in zip(group.taken, group.onsets, strict=True):
        if len(seeds := nearest[taken[nearest]][:_SEEDS]) >= plane.shape[1]:
            times, errors = pool.time[onsets[seeds]] - group.time, pool.error[onsets[seeds]]
            due = group.time + plane @ _robust_fit(plane[seeds], times, np.hypot(errors, _ERROR))
            gain, front = _followed(plane, due, pool)
            if gain > group.gain + _MARGIN:
                return front
    distances = np.hypot(np.hypot(east, north), group.depth - stations.depth)[group.taken.any(axis=0)]
    fewer, more = sorted(group.taken.sum(axis=1))
    unranged = fewer < _ONE_PHASE * more and distances.max() < _CURVED * distances.min()
    return group.onsets[group.taken & (unranged or _is_two_fronts(group, plane, pool))]


def _followed(plane: Floats, due: Floats, pool: OnsetPool) -> tuple[float, Integers]:
    """The log likelihood and the onsets of a front across the whole network, of which a group may be only a patch."""
    own = _ERROR + _BENDING * np.hypot(*plane[:, 1:].T)
    for turn in reversed(range(_ROUNDS)):
        errors = own * _NARROWING**turn
        onsets, residuals, ratios = (
            each[0] for each in matches(pool, due[None], errors[None], pool.odds.max(axis=0, keepdims=True))
        )
        if (seen := _SEEN * ratios > 1 - _SEEN).any():
            due = due + plane @ _robust_fit(plane[seen], residuals[seen], errors[seen])
    return float(np.log(1 - _SEEN + _SEEN * ratios)[seen | pool.recording(due)].sum()), onsets[seen]


def _is_two_fronts(group: Association, plane: Floats, pool: OnsetPool) -> bool:
    """Whether its P and its S are as well explained by one kind of wave, with one slowness vector."""
    phase, station = np.nonzero(group.taken)
    onsets = group.onsets[group.taken]
    errors = np.hypot(group.errors[group.taken], pool.error[onsets])
    local = np.log(density(pool.time[onsets] - group.due[group.taken], errors) * pool.odds[phase, onsets]).sum()
    design, times = np.column_stack([plane[station], phase]), pool.time[onsets] - group.time
    residuals = times - design @ _robust_fit(design, times, errors)
    distant = np.log(density(residuals, errors) * pool.odds[:, onsets]).sum(axis=1).max()
    has_pairs = group.taken.all(axis=0).sum() >= _PAIRS
    return bool(local < distant + (-_MARGIN if has_pairs else _MARGIN))


def _robust_fit(design: Floats, times: Floats, errors: Floats) -> Floats:
    roots = 1 / errors
    for _ in range(_ROUNDS):
        solution = np.linalg.lstsq(design * roots[:, None], times * roots)[0].astype(float)
        roots = np.sqrt(robust_weights(times - design @ solution, errors))
    return solution
