"""Chained equations (van Buuren 2018): each column with gaps is drawn in turn, given the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import Floats
from survcca.data.variable import MOST_LEVELS, Kind, Variable
from survcca.errors import DataError
from survcca.groups.imputation.draws import (
    Transform,
    best_transform,
    design_of,
    draw_levels,
    draw_numbers,
)
from survcca.groups.imputation.predictors import level_columns, normal_scores, time_columns
from survcca.words import quoted

_ROUNDS = 8
_MOST_LEVELS_DRAWN = 30
_ROWS_A_PREDICTOR = 2


def has_levels(variable: Variable) -> bool:
    """Whether a plain column is a factor, or has so few values that it is drawn as one."""
    return (
        variable.kind is Kind.FACTOR
        or len(np.unique(variable.values[variable.present])) <= MOST_LEVELS
    )


@dataclass(frozen=True, eq=False)
class Chain:
    """Of some variables. Times predict the others, and are not themselves imputed."""

    variables: Sequence[Variable]

    @cached_property
    def targets(self) -> list[Variable]:
        return [v for v in self.variables if not (v.is_time or v.complete)]

    @cached_property
    def _fixed(self) -> Floats:
        """The predictors that no draw changes: columns × rows."""
        parts: list[Floats] = [np.zeros((0, len(self.variables[0].values)))]
        for variable in self.variables:
            if variable.complete and not variable.is_time:
                values = variable.values
                parts.append(
                    level_columns(values) if has_levels(variable) else normal_scores(values)[None]
                )
        plain = np.vstack(parts)
        return np.vstack([plain, *(time_columns(v, plain) for v in self.variables if v.is_time)])

    @cached_property
    def _transforms(self) -> list[Transform | None]:
        """The scale of each of the `targets`; None for one that has levels."""
        found: list[Transform | None] = []
        for variable in self.targets:
            seen = variable.present
            self._require_enough(variable)
            design = design_of(self._fixed, seen)[seen]
            found.append(
                None if has_levels(variable) else best_transform(variable.values[seen], design)
            )
        return found

    def _require_enough(self, variable: Variable) -> None:
        def width(own: Variable) -> int:
            return len(np.unique(own.values[own.present])) - 1 if has_levels(own) else 1

        label = quoted(variable.label)
        count = len(self._fixed) + sum(width(own) for own in self.targets if own is not variable)
        if (seen := int(variable.present.sum())) < _ROWS_A_PREDICTOR * (count + 2):
            raise DataError(
                f"Column {label} has {seen:,} values, which are too few to impute the rest from "
                f"{count:,} predictors. List fewer variables, or leave it out."
            )
        if width(variable) >= _MOST_LEVELS_DRAWN:
            raise DataError(
                f"Column {label} has gaps and over {_MOST_LEVELS_DRAWN} levels. Merge them, or "
                "give the gaps a level of their own."
            )

    def draw(self, rng: np.random.Generator) -> list[Floats]:
        """For each of the `targets`, values for its missing rows."""
        transforms = self._transforms
        current = []
        for variable, transform in zip(self.targets, transforms, strict=True):
            values = variable.values.copy()
            gaps = ~variable.present
            values[gaps] = rng.choice(values[variable.present], gaps.sum())
            current.append(values if transform is None else transform(values))
        for _ in range(_ROUNDS if len(current) > 1 else 1):
            for k, variable in enumerate(self.targets):
                seen = variable.present
                if np.ptp(current[k]) > 0:
                    draw = draw_levels if transforms[k] is None else draw_numbers
                    design = design_of(self._predictors(current, k), seen)
                    current[k][~seen] = draw(current[k], seen, design, rng)
        drawn = [values[~v.present] for v, values in zip(self.targets, current, strict=True)]
        return [
            own if back is None else back.inverse(own)
            for own, back in zip(drawn, transforms, strict=True)
        ]

    def _predictors(self, current: list[Floats], target: int) -> Floats:
        others = [
            level_columns(values) if transform is None else values[None]
            for k, (values, transform) in enumerate(zip(current, self._transforms, strict=True))
            if k != target
        ]
        return np.vstack([self._fixed, *others])
