"""The uniform stream beyond an open end, in which a wave is a sum of two exponentials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kvarteig_rr.core.types import Array
from kvarteig_rr.study.waves import Question, Temporal, Wave

# A mode of the continuous spectrum keeps its amplitude up to the cut in the free stream. A true
# mode that has not fallen by this many factors e there feels the cut, by about a millionth.
LEAST_DECAY = 5


class Stream(NamedTuple):
    """U there, the distance to where the basis cuts it off, and W."""

    speed: float
    length: float
    crossflow: float = 0.0

    def carried(self, wave: Wave) -> complex:
        """αU + βW."""
        return wave.alpha * self.speed + wave.beta * self.crossflow

    def rates(self, wave: Wave) -> Array:
        """Those at which the potential and the vortical solution decay away from the shear."""
        k2 = wave.alpha**2 + wave.beta**2
        vortical = k2 + 1j * wave.reynolds * (self.carried(wave) - wave.omega)
        return np.sqrt([k2 + 0 * vortical, vortical])


def decays(streams: Sequence[Stream], values: Array, at: Question) -> Array:
    """Whether both solutions die before every cut."""
    result = np.ones(len(values), bool)
    for stream in streams:
        result &= (stream.rates(at.wave(values)).real * stream.length > LEAST_DECAY).all(axis=0)
    return result


def to_continuum(streams: Sequence[Stream], value: complex, at: Question) -> float:
    """The distance to the values at which a stream carries a wave exp(iκy) of real κ."""
    distance, wave = np.inf, at.wave(value)
    for stream in streams:
        top = 2 * np.abs(stream.rates(wave)).max() + np.sqrt(at.reynolds * abs(wave.omega))
        k2 = np.append(0, np.geomspace(1e-4 * top, top, 2000)) ** 2 + at.beta**2
        if isinstance(at, Temporal):
            branches = stream.carried(wave) - 1j * (k2 + at.alpha**2) / at.reynolds
        else:
            drift = 0.5j * at.reynolds * stream.speed
            omega = at.omega - at.beta * stream.crossflow
            root = np.sqrt(drift**2 - k2 + 1j * at.reynolds * omega)
            branches = np.array([root - drift, -root - drift, 1j * np.sqrt(k2), -1j * np.sqrt(k2)])
        distance = min(distance, np.abs(branches - value).min())
    return distance
