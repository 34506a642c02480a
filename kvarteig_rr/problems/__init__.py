"""Model problems: the spatial Orr–Sommerfeld equation, and in ``gallery`` small dense ones."""

from . import gallery
from .flows import duct, orr_sommerfeld
from .profiles import FLOWS, Profile, falkner_skan
from .section import Section, rectangular_duct

__all__ = [
    "FLOWS",
    "Profile",
    "Section",
    "duct",
    "falkner_skan",
    "gallery",
    "orr_sommerfeld",
    "rectangular_duct",
]
