"""`tariff_model`: a claim model around a tariff that you already have."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from claimband.claims.estimator import Trained
from claimband.claims.forecast import HurdleForecast
from claimband.claims.hurdle import Hurdle
from claimband.claims.level import Tail
from claimband.claims.scores import SHAPES
from claimband.claims.tariff_exposure import settle_exposure
from claimband.claims.tariff_hurdle import TariffHurdle, learn_around
from claimband.common.arrays import Mask
from claimband.conformal.guarantee import Guarantee
from claimband.conformal.outcome import Outcome
from claimband.conformal.price_index import Trend
from claimband.conformal.specification import SplitBook
from claimband.conformal.state import State
from claimband.errors import InputError, check_choice, collected_warnings, warn
from claimband.learners.fitted.adopted import Adopted
from claimband.learners.fitted.scale import check_amounts
from claimband.learners.fitted.vetting import as_fitted, kept_by, watched
from claimband.learners.stages import Stage
from claimband.learners.terms.model import Terms
from claimband.models.claim_model import ClaimModel
from claimband.tables import Table, Vector, as_frame, as_vector
from claimband.tables.outcomes import Negative
from claimband.tables.policies import Policies, read_training
from claimband.tables.schema import require_columns

Per = Literal["policy", "exposure"] | None


class TariffModel(ClaimModel):
    """The model that `tariff_model` returns, with the same options."""

    meanings = ("y as given", "the expected amount: the tariff's premium, at the level below")

    def __init__(
        self,
        y: str | None = None,
        *,
        frequency: Any = None,
        severity: Any = None,
        premium: Any = None,
        exposure: str | None = None,
        per: Per = None,
        shape: Literal["central", "upper", "shortest"] = "central",
        groups: str | Sequence[str] | None = None,
        protected: str | None = None,
        confidence: float | None = None,
        holder: str | None = None,
        negative: Negative = "refuse",
        cap: float | None = None,
        period: str | None = None,
        trend: Trend = None,
        weights: str | None = None,
        half_life: float | None = None,
        like: Table | None = None,
        holdout: float = 0.2,
        calibration: float = 0.4,
        alpha: float = 0.1,
        random_state: int = 42,
        tail: Tail = "auto",
        ceiling: float | None = None,
        experience: Literal["all", "calibration"] = "all",
        trended: bool | None = None,
    ) -> None:
        super().__init__(
            y,
            frequency=frequency,
            severity=severity,
            exposure=exposure,
            groups=groups,
            protected=protected,
            confidence=confidence,
            holder=holder,
            negative=negative,
            cap=cap,
            period=period,
            trend=trend,
            weights=weights,
            half_life=half_life,
            like=like,
            holdout=holdout,
            calibration=calibration,
            alpha=alpha,
            random_state=random_state,
            tail=tail,
            ceiling=ceiling,
            experience=experience,
            shape=shape,
        )
        self.premium = premium
        self.per = per
        self.trended = trended

    def __sklearn_clone__(self) -> Self:
        """The tariff's own models are already fitted, and must stay so."""
        return type(self)(**self.get_params(deep=False))

    def adopted(self) -> dict[str, Adopted]:
        """The tariff's models, by role."""
        given = {role: getattr(self, role) for role in ("frequency", "severity", "premium")}
        given = {role: source for role, source in given.items() if source is not None}
        if list(given) not in (["frequency", "severity"], ["premium"]):
            raise InputError("Give frequency and severity, or else premium alone.")
        found = {
            k: Adopted.take(k, Terms.of_column(v) if isinstance(v, str) else v)
            for k, v in given.items()
        }
        for role, each in found.items():
            if each.reads.names is None and each.reads.library != "function":
                raise InputError(
                    f"The {role} model was fitted on unnamed columns. Fit it on a DataFrame, or "
                    "give a function of the table, or a column of its predictions."
                )
        return found

    def _train(
        self, X: Table, y: Vector, counts: Vector, exposure: Vector, amount: Vector
    ) -> Trained:
        """Learn what the tariff lacks. `y` is the total."""
        check_choice("shape", self.shape, SHAPES)
        if amount is not None or counts is not None:
            raise InputError("A tariff's outcome is the total: give it as y, with no counts.")
        frame = as_frame(X)
        sources = self._as_fitted(frame, y, exposure)
        read = {role: each.reads.among(frame.columns) for role, each in sources.items()}
        names = list(dict.fromkeys(name for columns in read.values() for name in columns))
        if isinstance(y, str) and y in names:
            raise InputError(f"The tariff reads the outcome, '{y}'.")
        require_columns(frame, names)
        own = frame[
            list(dict.fromkeys([*names, *(n for n in (y, exposure) if isinstance(n, str))]))
        ]
        layout, _, sizes, _, record = read_training(own, y, as_vector(y, frame, "y") > 0, exposure)
        stages = {}
        for role, each in sources.items():
            met = each.meeting(frame[list(read[role])])
            stages[role] = Stage(role, met.model, "raw", met.reads.exposure, read[role], met)
        blank = TariffHurdle(layout, record, np.empty(0), stages, False, {}, np.empty(0))
        policies = blank.read(frame, exposure).without(y)
        with collected_warnings():
            blank.quote(policies)  # A row that it cannot price is named before any probing.
        blank = _watching(blank, policies)
        per_exposure, power = settle_exposure(sources, policies.raw, layout.exposure, self.per)
        blank = replace(blank, per_exposure=per_exposure, exposure_power=power)
        fitted = learn_around(blank, policies, sizes)
        # Its few coefficients are too few to have learned any one row.
        return Trained(
            State(fitted, Outcome.named(y, None)), lambda: fitted.base_forecast(policies)
        )

    def _as_fitted(self, frame: pd.DataFrame, y: Vector, exposure: Vector) -> dict[str, Adopted]:
        """The tariff's models, each shown to give the means that it fitted."""
        amounts = as_vector(y, frame, "y", allow_negative=True)
        table = frame.drop(columns=y) if isinstance(y, str) else frame
        column = exposure if isinstance(exposure, str) else None
        found = {}
        for role, each in self.adopted().items():
            is_rate = self.per == "exposure" and role != "severity"
            found[role] = as_fitted(each, table, column, is_rate)
            if role != "frequency" and (kept := kept_by(each)):
                check_amounts(role, kept.outcomes, amounts)
        return found

    def _train_claims(
        self, book: SplitBook, **roles: Vector
    ) -> tuple[State[Hurdle], HurdleForecast | None]:
        """The tariff is then watched on all rows, since some levels may have no training row."""
        state, forecast = super()._train_claims(book, **roles)
        tariff = state.forecaster
        assert isinstance(tariff, TariffHurdle)
        if len(book.train) < len(book.frame):
            policies = tariff.read(book.frame.drop(columns=book.hidden))
            tariff = _watching(tariff, policies.without(book.specification.y))
        return replace(state, forecaster=tariff), forecast

    def _split(self, frame: pd.DataFrame) -> SplitBook:
        """Check what the tariff reads. The table's other columns are dropped."""
        spec = self.specification()
        with collected_warnings():  # Training gives them.
            sources = self._as_fitted(frame, spec.y, spec.exposure)
        reads = [each.reads for each in sources.values()]
        used = {name for each in reads for name in each.among(frame.columns) or frame.columns}
        if all(each.names for each in reads):  # A function may read less than it is given.
            if spec.protected in used:
                raise InputError(
                    f"The tariff reads the protected '{spec.protected}'; give that as groups."
                )
            if spec.period in used:
                raise InputError(
                    f"The tariff reads '{spec.period}', so it has its own trend; leave period out."
                )
        _warn_if_fitted_on(reads[0].claimed, as_vector(spec.y, frame, "y", allow_negative=True) > 0)
        book = replace(spec, drop=[str(name) for name in frame if name not in used]).split(frame)
        if book.index is None or not book.index.moves:
            return book
        return replace(book, index=replace(book.index, trended=self._trended_column()))

    def _trended_column(self) -> str | None:
        """The tariff's column of money, if the trend is in it already."""
        check_choice("trended", self.trended, (None, True, False))
        money = self.severity if self.premium is None else self.premium
        if not isinstance(money, str):
            if self.trended:
                raise InputError("trended applies to a column; add the predictions to the table.")
            return None
        if self.trended is None:
            warn(
                "maybe_trended",
                f"The trend is applied on top of '{money}'. If that column is already in each "
                "period's money, as written premiums are, set trended to true. If it is in "
                "constant money, set it to false.",
            )
        return money if self.trended else None

    def predict_stages(self, X: Table, *, exposure: Vector = None) -> pd.DataFrame:
        """As for any hurdle, then the tariff's own figures, such as ``tariff_premium``."""
        fitted = self.fitted_
        assert isinstance(fitted, TariffHurdle)
        quote = fitted.quote(fitted.read(X, exposure))
        own = {f"tariff_{role}": values for role, values in quote.items()}
        return super().predict_stages(X, exposure=exposure).assign(**own)

    def guarantee_terms(self) -> Guarantee:
        return replace(super().guarantee_terms(), tariff=True)


def tariff_model(
    X: Table,
    y: str,
    *,
    frequency: Any = None,
    severity: Any = None,
    premium: Any = None,
    exposure: str | None = None,
    per: Per = None,
    shape: Literal["central", "upper", "shortest"] = "central",
    groups: str | Sequence[str] | None = None,
    protected: str | None = None,
    confidence: float | None = None,
    holder: str | None = None,
    negative: Negative = "refuse",
    cap: float | None = None,
    period: str | None = None,
    trend: Trend = None,
    weights: str | None = None,
    half_life: float | None = None,
    like: Table | None = None,
    holdout: float = 0.2,
    calibration: float = 0.4,
    alpha: float = 0.1,
    random_state: int = 42,
    tail: Tail = "auto",
    ceiling: float | None = None,
    experience: Literal["all", "calibration"] = "all",
    trended: bool | None = None,
) -> ClaimModel:
    """A calibrated claim model whose expected amounts follow your tariff.

    The rows are split at random. One part shows how claims vary around the tariff, one calibrates,
    and one tests. For the guarantee, the tariff must not have been fitted on any of them.

    Parameters
    ----------
    X, y
        A table with one row a policy, and its column of total claim amounts.
    frequency, severity, premium
        The expected count and the mean claim, or else the pure premium. Each is the name of a
        column of predictions, a function of the table, or a fitted model from scikit-learn,
        statsmodels, glum, LightGBM, XGBoost or CatBoost.
    exposure, per
        The column of time at risk, and whether the frequency or premium is per ``"policy"`` or per
        unit of ``"exposure"``. A model that applies the exposure itself needs no `per`.
    shape, groups, protected, confidence, holder, negative, cap, period, trend
        As for `claim_model`.
    weights, half_life, like, holdout, calibration, alpha, random_state
        As for `claim_model`.
    tail, ceiling, experience
        As for `claim_model`.
    trended
        With a `trend`: true if the column of premiums or severities is already in each period's
        money, as written premiums are; false if it is in constant money, as a model must be.

    Returns
    -------
    ClaimModel
        A calibrated model, with all that one from `claim_model` can do.

    Examples
    --------
    >>> import claimband as cb
    >>> book = cb.join_claims(*cb.example_book(), "policy", "paid", negative="floor", quiet=True)
    >>> book["rate"] = book["area"].map({"rural": 150, "town": 220, "city": 300})
    >>> options = {"exposure": "exposure", "per": "exposure", "holder": "holder"}
    >>> model = cb.tariff_model(book, "claim_amount", premium="rate", **options)
    >>> model.predict_interval(book[:2]).round()
       prediction  lower   upper
    0       221.0    0.0  1245.0
    1       442.0    0.0  2946.0
    """
    model = TariffModel(
        y,
        frequency=frequency,
        severity=severity,
        premium=premium,
        per=per,
        exposure=exposure,
        groups=groups,
        protected=protected,
        confidence=confidence,
        holder=holder,
        negative=negative,
        cap=cap,
        period=period,
        trend=trend,
        weights=weights,
        half_life=half_life,
        like=like,
        holdout=holdout,
        calibration=calibration,
        alpha=alpha,
        random_state=random_state,
        tail=tail,
        ceiling=ceiling,
        experience=experience,
        shape=shape,
        trended=trended,
    )
    return model.fit(X)


def _watching(tariff: TariffHurdle, policies: Policies) -> TariffHurdle:
    """The tariff, with its models' answers for some of these policies, to notice a later change."""
    sources = {}
    for role, stage in tariff.sources.items():
        assert stage.adopted
        table = stage.inputs(tariff.layout, policies, None)
        sources[role] = replace(stage, adopted=watched(stage.adopted, table))
    return replace(tariff, sources=sources)


def _warn_if_fitted_on(its_claimants: Mask | None, claimants: Mask) -> None:
    """A tariff that keeps its outcomes shows whether they are these rows'."""
    if its_claimants is None or len(its_claimants) != len(claimants) or its_claimants.all():
        return
    if its_claimants[claimants].all():
        warn(
            "rows_reused",
            "The tariff was fitted on these very rows, so coverage is only approximate. For the "
            "guarantee, give policies that it has not seen.",
        )
