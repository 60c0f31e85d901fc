"""The flags that choose the three stages."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

import claimband as cb
from claimband.cli.options import Command

_FLAGS = {"frequency": "--frequency", "severity": "--severity-model", "spread": "--spread"}
_FAMILIES = {"frequency": "poisson", "severity": "gamma", "spread": "gamma"}
_HELP = {
    "frequency": "What learns the number of claims.",
    "severity": "What learns their size.",
    "spread": "Two-stage: what learns the size of the errors.",
}


def stage_options(*choices: str, default: str = "forest") -> Callable[[Command], Command]:
    """Add the flags, each taking ``forest`` or one of `choices`.

    `default` is what the help says of the frequency and severity stages.
    """

    def add(command: Command) -> Command:
        for role, flag in reversed(_FLAGS.items()):
            shown = "forest" if role == "spread" else default
            text = f"{_HELP[role]} All but a forest are {_FAMILIES[role]}.  [default: {shown}]"
            learners = click.Choice(["forest", *choices])
            command = click.option(flag, type=learners, help=text)(command)
        return command

    return add


def stage_learners(*names: str | None, threads: int | None = None) -> dict[str, Any]:
    """The learners that the three flags name, by role. None leaves the default forest."""

    def learner(name: Any, family: str) -> Any:
        if name in (None, "forest"):
            return None
        return cb.GLM(family) if name == "glm" else cb.Booster(name, family, n_jobs=threads)

    return {role: learner(name, _FAMILIES[role]) for role, name in zip(_FLAGS, names, strict=True)}
