"""One patch, as a pure task: its outcome depends on the job and the task, and on no other patch."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.results import Work
from kvarteig_rr.extraction.partition import Aim, Partition
from kvarteig_rr.krylov.probe import RISK, Probes, Risk, Starts
from kvarteig_rr.krylov.shift import SINGULAR, Shift
from kvarteig_rr.krylov.warm import start_blocks
from kvarteig_rr.region import whole
from kvarteig_rr.region.extract import Extraction
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import Patch
from kvarteig_rr.region.search import Budget, Search, fixed
from kvarteig_rr.region.settings import Job, Record
from kvarteig_rr.region.shifts import Shifts, TargetShifts, Unsuitable
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.tasks import Outcome, Task

FIRST_RISK = 0.9  # the first task's share of RISK; most runs have no other
MOST_TASKS = 2000  # so that a hopeless region ends within minutes
FIRST_ALLOWANCE = 2  # a query that one shift can nearly do is not worth splitting
VALUES_PER_ALLOWANCE = 40  # a count of values that takes a further budget


class _SolveWhole(Exception):
    """The first search has shown that the dense solver would do better."""


def risk_of(number: int) -> float:
    """A task's share. Those of all tasks add up to ``RISK`` at most."""
    if not number:
        return FIRST_RISK * RISK
    return (1 - FIRST_RISK) * RISK / (number * (1 + math.log(MOST_TASKS)))


def run_task(job: Job, task: Task, record: Record) -> Outcome:
    """``record`` sees each look of the search as it is made."""
    before = job.problem.work
    try:
        outcome = _with_retries(job, task, record)
    except _SolveWhole:
        outcome = _nothing(job, task, task.patch, Status.SMALL)
    except MemoryError:
        outcome = _nothing(job, task, task.patch, Status.MEMORY)
    finally:
        job.problem.release()
    after = job.problem.work
    work = Work(after.factorizations - before.factorizations, after.solves - before.solves)
    return replace(outcome, work=work)


def _with_retries(job: Job, task: Task, record: Record) -> Outcome:
    """The only place that tries a shift again."""
    factorizer = job.factorizer(task.number)
    risk = Risk(risk_of(task.number))
    shifts = Shifts(job.problem, task.patch)
    if task.unscaled and task.bound:
        shifts = TargetShifts(job.problem, task.patch, task.bound.target, task.bound.count)
    while choice := shifts.choice:
        job.problem.release()
        job.problem.rescale(choice.modulus)
        if choice.weights is not None:
            job.problem.rebalance(choice.weights)
        with factorizer.at(choice.point, 1.0) as shift, suppress(SingularShiftError):
            while shift and shifts.choice is choice:
                with suppress(Unsuitable):
                    shift = replace(shift, unit=shifts.unit(shift))
                    return _from_shift(job, task, shifts, shift, risk, record)
        if shifts.choice is choice:  # P is singular there
            shifts.move()
    job.problem.rescale(None)
    factorizer.require_regular(abs(shifts.patch.center) + shifts.patch.reach)
    return _nothing(job, task, shifts.patch, Status.BLURRED)


def _from_shift(
    job: Job, task: Task, shifts: Shifts, shift: Shift, risk: Risk, record: Record
) -> Outcome:
    settings = job.settings
    warm = None if task.number else job.start
    aim: Aim[Patch] = fixed(shifts.patch, shift)
    if task.bound:
        aim = partial(task.bound.aim, shifts.patch, shift)
    needed = 0 if warm is None or task.bound else warm.shape[1]
    regular = shift.blur <= SINGULAR or task.number > 0  # the first task has shown it

    def inspect(seen: Partition[Patch]) -> None:
        nonlocal regular
        shifts.inspect(shift, seen)
        if not task.number and whole.is_mostly_wanted(job, len(seen.split.locked)):
            raise _SolveWhole
        if not regular:
            shift.factorizer.require_regular(abs(seen.region.center) + seen.region.reach)
            regular = True

    search = Search(
        shift,
        settings,
        aim,
        partial(Probes, risk=risk) if settings.check else partial(Starts, needed=needed),
        Budget.at(shift, _allowance(task)),
        inspect,
        record,
    )
    status = search.run(None if warm is None else start_blocks(shift, warm))
    if not task.number and (status.curable or search.narrowed) and whole.is_affordable(job):
        raise _SolveWhole
    extraction = Extraction(job, task, search, status)
    del search  # its basis is the largest thing in memory
    return extraction.outcome()


def _allowance(task: Task) -> float:
    if task.number:
        return 1
    return FIRST_ALLOWANCE + (task.bound.count / VALUES_PER_ALLOWANCE if task.bound else 0)


def _nothing(job: Job, task: Task, patch: Patch, status: Status) -> Outcome:
    return Outcome(task, patch, status, Pairs.none(job.problem))
