"""What a run prints and writes."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from kvarteig_rr.core.atomic import atomic_write
from kvarteig_rr.files import kinds, tables
from kvarteig_rr.files.results import require_suffix, save

from . import flow_reports, matrix_reports

DOTS_PER_INCH = 150
REPORTS = matrix_reports.REPORTS | flow_reports.REPORTS


def inputs(args: Namespace) -> list[str]:
    tables = args.profile, args.section, *(args.profiles or ()), *(args.sections or ())
    return [path for path in (*args.files, *tables) if path]


def check(args: Namespace) -> None:
    """Refuse before the work what could not be written after it."""
    for path in args.save:
        require_suffix(path)
    if args.plot is not None:
        _require_picture(args.plot)
    taken = {os.path.realpath(path) for path in inputs(args)}
    for path in (*args.save, args.plot, args.shapes, args.checkpoint):
        if path is None:
            continue
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise ValueError(f"{path}: is a folder, not a file")
        if not target.parent.is_dir():
            raise ValueError(f"{path}: its folder does not exist")
        if not os.access(path if target.exists() else target.parent, os.W_OK):
            raise ValueError(f"{path}: no permission to write it")
        if str(target) in taken:
            raise ValueError(f"{path}: would overwrite another file of this command")
        taken.add(str(target))


def report(result: Any, notes: dict[str, Any], args: Namespace) -> str:
    if args.json:
        return tables.to_json(kinds.record(result) | notes)
    heading = [*matrix_reports.note_lines(notes), *flow_reports.note_lines(notes, result)]
    return "\n".join([*heading, *REPORTS[type(result)](result)]) + "\n"


def write(result: Any, args: Namespace) -> None:
    for path in args.save:
        save(path, result)
    if args.shapes:
        if (shapes := kinds.kind_of(result).shapes) is None:
            raise ValueError(f"{args.files[0]}: holds no mode shapes")
        with atomic_write(args.shapes) as file:
            file.write(tables.to_csv(shapes(result)).encode())
    if args.plot:
        from kvarteig_rr import plots

        with atomic_write(args.plot) as file:
            figure = plots.overview(result, diagnostics=args.diagnostics)
            figure.savefig(file, format=_format(args.plot), dpi=DOTS_PER_INCH)


def _require_picture(path: str) -> None:
    from kvarteig_rr import plots  # noqa: F401, I001  (says what to install)
    from matplotlib.backend_bases import FigureCanvasBase

    if _format(path) not in (formats := FigureCanvasBase.get_supported_filetypes()):
        raise ValueError(f"{path}: a picture's name must end in one of .{', .'.join(formats)}")


def _format(path: str) -> str:
    return Path(path).suffix[1:].lower()
