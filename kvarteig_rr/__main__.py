"""``python -m kvarteig_rr`` is the command ``kvarteig-rr``."""

from kvarteig_rr.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
