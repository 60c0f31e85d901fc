"""The portable form of a claim model's components and coefficients."""

from __future__ import annotations

from sklearn.base import clone

from claimband.claims.component import Component
from claimband.claims.estimator import HurdleConformal
from claimband.claims.hurdle import Hurdle
from claimband.claims.learner_hurdle import LINES, ROLES, LearnerHurdle
from claimband.common.arrays import Floats
from claimband.learners.fitted.reads import Reads
from claimband.learners.takes import takes_of
from claimband.storage.archive import Record
from claimband.storage.fields import doubles, finite, require
from claimband.storage.learners import decode_learner, encode_learner
from claimband.tables import Category
from claimband.tables.policies import Layout, Training


def encode_learned(model: HurdleConformal, fitted: LearnerHurdle) -> Record:
    options = model.get_params(deep=False)
    components = {
        role: {
            "default": isinstance(options.get(role), str | None),
            "learners": [encode_learner(each, role) for each in component.models],
            "factors": [
                {"name": name, "values": values} for name, values in component.values.items()
            ],
            "most": component.most,
        }
        for role, component in fitted.components.items()
    }
    exposure = fitted.usual_exposure
    return {
        "parts": components,
        "lines": fitted.coefficients,
        "usual_exposure": exposure,
        "scales": fitted.scales,
    }


def decode_learned(
    model: HurdleConformal, record: Record, layout: Layout, training: Training | None, knots: Floats
) -> Hurdle:
    roles = list(ROLES)
    lengths = dict(LINES)
    if "frequency" not in record["parts"]:  # Every training row claimed.
        roles.remove("frequency")
        del lengths["curve"], lengths["rate"]
    components = {role: _decode_component(role, record["parts"][role], layout) for role in roles}
    for role, component in components.items():
        if not record["parts"][role]["default"]:
            model.set_params(**{role: clone(component.models[0])})
    coefficients, scales = decode_lines(record, lengths)
    require(finite(record["usual_exposure"], "the usual exposure") > 0, "a scale is not positive")
    return LearnerHurdle(
        layout, training, knots, components, coefficients, float(record["usual_exposure"]), scales
    )


def decode_lines(record: Record, lengths: dict[str, int]) -> tuple[dict[str, Floats], Floats]:
    """A hurdle's coefficients, and the range of its scale."""
    coefficients = {
        name: doubles(record["lines"][name], f"the line '{name}'", length)
        for name, length in lengths.items()
    }
    scales = doubles(record["scales"], "the scales", 2)
    require(0 < scales[0] <= scales[1], "a scale is not positive")
    return coefficients, scales


def _decode_component(role: str, record: Record, layout: Layout) -> Component:
    levels = {c.name: len(c.levels) for c in layout.schema.columns if isinstance(c, Category)}
    values = {
        each["name"]: doubles(each["values"], "a factor's values", levels[each["name"]])
        for each in record["factors"]
    }
    models = tuple(map(decode_learner, record["learners"]))
    names = tuple(name for name in layout.schema.encoded_names if name != layout.exposure)
    require(models or not names, f"the {role} part has no learner")
    for each in models:
        unnamed = takes_of(each).plain_names
        fits = each.n_features_in_ == len(names) if unnamed else Reads.of(each).names == names
        require(fits, f"the {role} learner reads other columns than the model has")
    require(finite(record["most"], "a part's limit") > 0, "a part's limit is not positive")
    return Component(role, models, values, float(record["most"]))
