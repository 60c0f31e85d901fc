"""The two readings of Graziadei et al.: their paper's algorithms, and their scripts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from claimband.errors import check_choice
from claimband.learners.takes import takes_of


@dataclass(frozen=True)
class Recipe:
    """Every choice on which the paper and the scripts differ."""

    rounded_rank: bool
    rounded_counts: bool
    counts_stay_in_place: bool
    """Whether the count keeps its place among the columns, or goes last. It changes the trees."""
    keep_unused_levels: bool
    split_draws: tuple[int, int, int]
    """Which draws of R's stream seed the three stages. ranger's ``predict`` takes draws too."""
    oob_draws: tuple[int, int, int]
    oob_trees: int
    forest_options: dict[str, Any]
    oob_forest_options: dict[str, Any]
    gamma_options: dict[str, Any]

    @property
    def layout_options(self) -> dict[str, bool]:
        """The choices that decide how a training table is encoded."""
        return {
            "keep_unused_levels": self.keep_unused_levels,
            "counts_stay_in_place": self.counts_stay_in_place,
        }

    def follow(self, learner: Any, **forest_options: Any) -> Any:
        """Set, in place, the options that the recipe fixes for this kind of learner."""
        kind = takes_of(learner).options
        if kind == "forest":
            learner.set_params(**self.forest_options, **forest_options)
        elif kind == "glm" and learner.family == "gamma":
            unset = {k: v for k, v in self.gamma_options.items() if getattr(learner, k) is None}
            learner.set_params(**unset)
        return learner


_RECIPES = {
    "paper": Recipe(
        rounded_rank=False,
        rounded_counts=False,
        counts_stay_in_place=False,
        keep_unused_levels=False,
        split_draws=(0, 1, 2),
        oob_draws=(0, 1, 2),
        oob_trees=1000,
        forest_options={"round_target": True},
        oob_forest_options={},
        gamma_options={},
    ),
    "scripts": Recipe(
        rounded_rank=True,
        rounded_counts=True,
        counts_stay_in_place=True,
        keep_unused_levels=True,
        split_draws=(0, 3, 7),
        oob_draws=(0, 3, 6),
        oob_trees=3000,
        forest_options={},
        oob_forest_options={"oob_mean": "r"},
        gamma_options={"epsilon": 1e-4, "max_iter": 100},
    ),
}


def get_recipe(name: str) -> Recipe:
    """The recipe called ``"paper"`` or ``"scripts"``."""
    check_choice("recipe", name, _RECIPES)
    return _RECIPES[name]
