"""The backend: Ritz pairs, locking and purging."""

from kvarteig_rr.extraction.backend import RayleighRitz, Ritz, Split
from kvarteig_rr.extraction.events import Event

__all__ = ["Event", "RayleighRitz", "Ritz", "Split"]
