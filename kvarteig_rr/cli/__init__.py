"""The command ``kvarteig-rr``."""

from .run import main

__all__ = ["main"]
