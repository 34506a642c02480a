"""The one driver, from a problem and a query to a solution."""

from contextlib import closing
from dataclasses import replace

from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.regions import Extreme, Nearest, Query, is_bounded
from kvarteig_rr.core.results import Solution
from kvarteig_rr.region import whole
from kvarteig_rr.region.answer import Answer
from kvarteig_rr.region.decoupled import DecoupledValues
from kvarteig_rr.region.extreme.choice import Approach, ranking_in
from kvarteig_rr.region.extreme.plan import ExtremePlan
from kvarteig_rr.region.journal import Journal
from kvarteig_rr.region.nearest import NearestPlan
from kvarteig_rr.region.plan import Plan
from kvarteig_rr.region.runners import Runner
from kvarteig_rr.region.settings import Hooks, Job
from kvarteig_rr.region.status import Status


def solve_query(job: Job, query: Query, runner: Runner, hooks: Hooks, line: Progress) -> Solution:
    """Search patches until the query is answered; a small problem falls back on the whole space."""
    problem, settings = job.problem, job.settings
    approach = Approach(job, query) if isinstance(query, Extreme) else None
    if approach:
        query = approach.as_nearest() or query
    journal = Journal(problem.team, hooks, line, lambda: runner.work(problem))
    answer = Answer(job, query, journal)
    if not whole.is_tiny(job):
        decoupled = DecoupledValues(problem)
        plan = _plan(job, query, decoupled, approach)
        with closing(runner):
            searched = replace(job, split_off=decoupled.rows)
            todo = plan.first()
            while todo:
                todo = plan.rest(runner.map(searched, todo, journal.record))
                if todo and plan.is_final and not whole.is_affordable(job):
                    answer.announce(plan, todo)
        answer.settle(plan)
        problem.rescale(None)
        answer.add(*decoupled.pairs(plan, left=settings.left))
    status = Status.SMALL if whole.is_tiny(job) else answer.finding.status
    if status is Status.SMALL or (status.curable and whole.is_affordable(job)):
        plan = _on_whole_space(job, query, journal)
        answer.settle(plan)
    return answer.solution(plan.region, runner.work(problem))


def _plan(
    job: Job,
    query: Query,
    decoupled: DecoupledValues | None = None,
    approach: Approach | None = None,
) -> Plan:
    if not isinstance(query, Nearest | Extreme):
        return Plan(job.problem, query)
    known = decoupled.values(query.count) if decoupled else None
    if isinstance(query, Nearest):
        return NearestPlan(job.problem, query, known, job.settings.tol, reciprocal=job.reversed)
    assert approach
    return ExtremePlan(job.problem, approach.ranking(), known, job.settings.tol)


def _on_whole_space(job: Job, query: Query, journal: Journal) -> Plan:
    """A finished plan. An `Extreme` chooses among all that count, so it needs no bound."""
    asked = query
    if isinstance(asked, Extreme):
        within = asked.within
        asked = within if within and is_bounded(within) else Nearest(0, asked.count)
    plan = _plan(job, asked)
    outcome = whole.whole_space(job, asked, plan.first()[0], journal.record)
    if isinstance(query, Extreme):
        ranking = ranking_in(query, outcome.pairs.values)
        plan = ExtremePlan(job.problem, ranking, None, job.settings.tol)
    plan.rest([outcome])
    return plan
