"""The places along a boundary layer, and what a wave of fixed frequency looks like at each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import Profile, SimilarProfile, as_profile, top_speed
from kvarteig_rr.study.waves import Spatial

WIDEST_STEP = 0.05  # in log Re; a spline through the growth rates then gives N to four digits
LEAST_REYNOLDS = 20.0  # even a separating layer is stable up to 67


@dataclass(frozen=True)
class Station:
    """A profile at ``x``, which counts in the profile's own unit of length.

    The wave's frequency and spanwise wavenumber are multiplied by ``period`` and ``width``.
    """

    profile: Profile
    x: float
    reynolds: float
    period: float = 1.0
    width: float = 1.0

    def question(self, frequency: float, spanwise: float) -> Spatial:
        return Spatial(self.reynolds, frequency * self.period, spanwise * self.width)


def similar_stations(flow: Any, reynolds: object) -> tuple[list[Station], Array]:
    """Those asked for, more between them and upstream, and the numbers of the former."""
    profile = None if _is_list(flow) else as_profile(flow)
    if not isinstance(profile, SimilarProfile):
        raise ValueError(
            "only 'blasius' and falkner_skan(...) know how they grow along the wall: for any other "
            "flow give a profile at each station, their places x, and reynolds = 1/ν"
        )
    asked = _rising("reynolds", reynolds)
    checks.positive("reynolds", asked[0])
    ends = np.append(min(LEAST_REYNOLDS, asked[0] / 2), asked)
    parts = [
        np.geomspace(a, b, 1 + int(np.ceil(np.log(b / a) / WIDEST_STEP)))[1:]
        for a, b in pairwise(ends)
    ]
    every = np.concatenate(parts)
    speeds = (every / asked[0]) ** profile.hartree  # outside the layer, over that at the first
    stations = [
        Station(profile, re / profile.growth, re, re / speed**2, re / speed)
        for re, speed in zip(every.tolist(), speeds.tolist(), strict=True)
    ]
    return stations, np.cumsum([len(part) for part in parts]) - 1


def given_stations(flow: Any, x: object, reynolds: Any) -> tuple[list[Station], Array]:
    places = _rising("x", x)
    profiles = [as_profile(f) for f in flow] if _is_list(flow) else [as_profile(flow)] * len(places)
    if len(profiles) != len(places):
        raise ValueError(f"there are {len(places)} places x but {len(profiles)} profiles")
    if np.ndim(reynolds):
        raise ValueError("with x, the profiles share their units, and reynolds is one number: 1/ν")
    if backward := [profile for profile in profiles if top_speed(profile) < 0]:
        raise ValueError(f"the flow must run toward +x, but {backward[0]} runs the other way")
    number = checks.positive("reynolds", reynolds)
    stations = [Station(*pair, number) for pair in zip(profiles, places.tolist(), strict=True)]
    return stations, np.arange(len(places))


def _is_list(flow: object) -> bool:
    return isinstance(flow, Sequence | np.ndarray) and not isinstance(flow, str)


def _rising(name: str, values: object) -> Array:
    points = checks.real_vector(name, values)
    if len(points) < 2 or (np.diff(points) <= 0).any():
        raise ValueError(f"{name} must hold at least two stations, strictly increasing")
    return points
