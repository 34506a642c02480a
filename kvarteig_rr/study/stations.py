"""The places along a boundary layer, and what a wave of fixed frequency looks like at each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import Profile, SimilarProfile, fastest, top_speed
from kvarteig_rr.problems.section.flow import Section, sample
from kvarteig_rr.study.flows import as_flow
from kvarteig_rr.study.waves import Spatial

WIDEST_STEP = 0.05  # in log Re; a spline through the growth rates then gives N to four digits
LEAST_REYNOLDS = 20.0  # even a separating layer is stable up to 67


@dataclass(frozen=True)
class Station:
    """A profile or a section at ``x``, which counts in that flow's own unit of length.

    The wave's frequency and spanwise wavenumber are multiplied by ``period`` and ``width``.
    """

    flow: Any
    x: float
    reynolds: float
    period: float = 1.0
    width: float = 1.0

    def question(self, frequency: float, spanwise: float) -> Spatial:
        return Spatial(self.reynolds, frequency * self.period, spanwise * self.width)


def similar_stations(flow: Any, reynolds: object) -> tuple[list[Station], Array]:
    """Those asked for, more between them and upstream, and the numbers of the former."""
    profile = None if _is_list(flow) else as_flow(flow)
    if not isinstance(profile, SimilarProfile):
        raise ValueError(
            "only 'blasius' and falkner_skan(...) know how they grow along the wall: for any other "
            "flow give a profile at each station, or a section, their places x, and reynolds = 1/ν"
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
    profiles = [as_flow(f) for f in flow] if _is_list(flow) else [as_flow(flow)] * len(places)
    if len(profiles) != len(places):
        raise ValueError(f"there are {len(places)} places x but {len(profiles)} profiles")
    if len({isinstance(one, Section) for one in profiles}) > 1:
        raise TypeError("the stations must be all profiles or all sections")
    if np.ndim(reynolds):
        raise ValueError("with x, the profiles share their units, and reynolds is one number: 1/ν")
    if backward := [profile for profile in profiles if _top_speed(profile) < 0]:
        raise ValueError(f"the flow must run toward +x, but {backward[0]} runs the other way")
    number = checks.positive("reynolds", reynolds)
    stations = [Station(*pair, number) for pair in zip(profiles, places.tolist(), strict=True)]
    return stations, np.arange(len(places))


def _top_speed(flow: Profile | Section) -> float:
    return fastest(sample(flow)[2]) if isinstance(flow, Section) else top_speed(flow)


def _is_list(flow: object) -> bool:
    return isinstance(flow, Sequence | np.ndarray) and not isinstance(flow, str)


def _rising(name: str, values: object) -> Array:
    points = checks.real_vector(name, values)
    if len(points) < 2 or (np.diff(points) <= 0).any():
        raise ValueError(f"{name} must hold at least two stations, strictly increasing")
    return points
