"""From what the caller names to the model of that flow."""

from collections.abc import Sequence
from typing import Any

from kvarteig_rr.problems.profiles import Profile, as_profile, top_speed
from kvarteig_rr.problems.section import Section
from kvarteig_rr.study.model import FlowModel, scales_of
from kvarteig_rr.study.profile_model import ProfileModel
from kvarteig_rr.study.section_model import SectionModel
from kvarteig_rr.study.waves import Question

Flow = str | Profile | Section


def model_of(flow: Flow, questions: Sequence[Question], n: Any) -> FlowModel:
    """On a basis that serves all the questions."""
    if isinstance(flow, Section):
        return SectionModel.serving(flow, questions, n)
    profile = as_profile(flow)
    return ProfileModel(profile, scales_of(top_speed(profile), questions), n)
