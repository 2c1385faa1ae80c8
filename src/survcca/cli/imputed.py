"""--impute: fit each of several completed frames, and pool the fits."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

import survcca
from survcca.data.surv import Spec
from survcca.errors import DataError
from survcca.findings import collected
from survcca.inference.resampling import seed_of
from survcca.result import Result, call_text

_NEED_ONE_FIT = {"test": "--test", "check_r": "--check-r", "save_score": "--save-score"}


def check_flags(arguments: Namespace) -> None:
    for name, flag in _NEED_ONE_FIT.items():
        if getattr(arguments, name) not in (None, False):
            raise DataError(f"{flag} needs one fit, so it cannot go with --impute. Leave one out.")
    if arguments.weights is not None:
        raise DataError(
            "--impute draws a value for each subject, so it cannot go with --weights. Give a file "
            "with one row a subject."
        )


def pooled(
    data: pd.DataFrame,
    specs: list[Spec],
    options: dict[str, Any],
    fit: Callable[[pd.DataFrame], Result],
    arguments: Namespace,
) -> Result:
    """`specs` are all that the analysis names. A lone column of groups is imputed within."""
    if arguments.command == "corr" and "variables" not in options:
        specs = list(data.columns)
    variables = [spec for spec in specs if spec != options.get("cluster")]
    by = options.get("by")
    within = by if by is not None and not isinstance(by, list) and data[by].notna().all() else None
    settings = {"n_imputations": arguments.impute, "by": within, "rng": seed_of(arguments.seed)}
    with collected() as found:
        frames = survcca.impute(data, variables, **settings)
    fits: list[Any] = [fit(frame) for frame in frames]
    result = survcca.pool(fits)
    source = call_text("impute", variables, **settings)
    return replace(
        result,
        findings=(*found, *(own for own in result.findings if own.code != "same estimates")),
        call=f"sc.pool([{fits[0].call} for data in {source}])",
    )
