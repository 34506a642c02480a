"""Where the tasks of a plan run: here, on local processes, or on groups of ranks."""

from collections.abc import Sequence

from kvarteig_rr.bindings.protocol import Problem
from kvarteig_rr.core.results import Iteration, Work
from kvarteig_rr.region.settings import Job, Record
from kvarteig_rr.region.task import run_task
from kvarteig_rr.region.tasks import Outcome, Task

Report = tuple[Outcome, list[Iteration]]


class Runner:
    """Runs the tasks one after another, on the job's own problem."""

    def __init__(self) -> None:
        self._elsewhere = Work()

    def map(self, job: Job, tasks: Sequence[Task], record: Record) -> list[Outcome]:
        """The outcomes in the order of the tasks. ``record`` sees their looks in that order too."""
        return [run_task(job, task, record) for task in tasks]

    def work(self, problem: Problem) -> Work:
        """What the run has cost so far, on this problem and on its copies."""
        return problem.work + self._elsewhere

    def close(self) -> None:
        """Free what the copies of the problem hold."""

    def _received(self, report: Report, record: Record) -> Outcome:
        outcome, steps = report
        self._elsewhere += outcome.work
        for step in steps:
            record(step)
        return outcome


def report_on(job: Job, task: Task) -> Report:
    """Run a task far from the caller's hooks, and keep its looks for them."""
    steps: list[Iteration] = []
    return run_task(job, task, steps.append), steps
