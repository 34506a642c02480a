"""From what the caller names to the model of that flow."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kvarteig_rr.core.regions import Extreme, Nearest, Region, require_query
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import Profile, as_profile, crossflow_of, top_speed
from kvarteig_rr.problems.section.flow import Section, sample, sides_in_words
from kvarteig_rr.study.model import FlowModel, scales_of
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.section_model import SectionModel
from kvarteig_rr.study.waves import Question

Flow = str | Profile | Section


def as_flow(flow: object) -> Profile | Section:
    return flow if isinstance(flow, Section) else as_profile(flow)


def model_of(flow: Flow, questions: Sequence[Question], n: Any) -> FlowModel:
    """On a basis that serves all the questions."""
    if isinstance(flow, Section):
        return SectionModel.serving(flow, questions, n)
    profile = as_profile(flow)
    return ProfileModel(profile, scales_of(top_speed(profile), questions), n)


def flow_query(region: object) -> Region | Nearest:
    query = require_query(region)
    if isinstance(query, Extreme):
        raise TypeError(
            "the ends of a discretized flow's spectrum need not be modes, so region cannot be an "
            'Extreme: leave it out for the leading mode, or ask for "growing" in a search for modes'
        )
    return query


def fingerprint(flow: Profile | Section) -> dict[str, Any]:
    """What a checkpoint's flow must share with the one that resumes it."""
    if isinstance(flow, Section):
        y, z, u = sample(flow)
        return {"flow": np.concatenate([y, z, u[::8, ::8].ravel()]), "walls": sides_in_words(flow)}
    y = np.linspace(*flow.interval, 1001)
    crossflow = y[:0] if crossflow_of(flow) is None else flow.crossflow(y)
    return {"flow": np.concatenate([flow.interval, flow(y), crossflow]), "walls": flow.walls}


def size_setting(flow: Profile | Section, n: Any) -> Any:
    """The caller's n, as a checkpoint keeps it."""
    if n is None:
        return 0.0
    return n if isinstance(flow, Section) else float(checks.count("n", n))
