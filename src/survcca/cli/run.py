"""Read the data, run the analysis and write the results."""

import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

import survcca
from survcca.cli import commands, imputed
from survcca.cli.commands import COMMANDS
from survcca.cli.dialect import COMMAND_LINE
from survcca.cli.doubts import group_doubts, unused_endpoints
from survcca.cli.flags import check_flags
from survcca.cli.load import load, require_elapsed
from survcca.cli.messages import say
from survcca.cli.output import Analysis, as_page, as_picture, render, show
from survcca.cli.predict import predict
from survcca.cli.targets import form_of
from survcca.cli.types import mostly_numbers, reread
from survcca.cli.variables import Names
from survcca.data.formula import Formula
from survcca.data.surv import Censored, Spec, Surv, columns_of
from survcca.errors import DataError, EstimationWarning, check_alpha
from survcca.findings import collected, issue
from survcca.report.files import write_whole
from survcca.result import Result, subset_text
from survcca.words import quoted

_MISSING_GROUP = "(missing)"


def run(arguments: Namespace, typed: Sequence[str]) -> int:
    alpha, form = check_alpha(arguments.alpha), form_of(arguments.form, arguments.output)
    check_flags(arguments)
    if arguments.command == "predict" and not (
        arguments.form or arguments.output or arguments.validate
    ):
        form = "csv"  # a summary would cut the rows short
    data, names = load(arguments)
    names = _with_codes(arguments, names)
    options = {
        option.name: option.read(names, value)
        for option in COMMANDS[arguments.command].options
        if (value := getattr(arguments, option.name)) is not None
    }
    _check_by(arguments, names, options)
    _check_rivals(arguments, names, options)
    specs = _specs(arguments, names, options)
    require_elapsed(specs, names, arguments)
    issue(unused_endpoints(arguments, names, specs))
    issue(group_doubts(arguments, names, options))
    if arguments.command == "screen" and "features" not in options and names.genes:
        taken = {name for spec in specs for name in columns_of(spec)}
        if arguments.by is not None:
            taken.add(names.column(arguments.by))
        options["features"] = [gene for gene in names.genes if gene not in taken]
    warnings.simplefilter("ignore", EstimationWarning)  # from here on, the output carries them
    analyses, faults = [], []
    for group, subset, rows in _groups(data, names, options, arguments):
        try:
            analyses.append(Analysis(*_analyse(rows, names, options, arguments), group, subset))
        except DataError as error:
            where = f"Where {' = '.join(group)}: " if group else ""
            faults.append(where + error.words(COMMAND_LINE))
    if not analyses:
        raise DataError(faults[0])
    for fault in faults:
        say(f"error: {fault}")
    _write(analyses, form, alpha, arguments, typed)
    if form == "csv":
        delayed = any(isinstance(spec, Censored) and spec.entry is not None for spec in specs)
        _say_what_a_table_lacks(analyses, alpha, delayed)
    checks: list[Any] = [a.extras["r_check"] for a in analyses if "r_check" in a.extras]
    return 2 if faults else 0 if all(check.passed for check in checks) else 1


def _write(
    analyses: Sequence[Analysis],
    form: str,
    alpha: float,
    arguments: Namespace,
    typed: Sequence[str],
) -> None:
    """Everything is drawn before anything is written, so a fault in a plot changes no file."""
    text = render(analyses, form, alpha, arguments.full)
    files: dict[str, str | bytes] = {}
    if arguments.output:
        files[arguments.output] = text
    if arguments.report:
        files[arguments.report] = as_page(analyses, alpha, typed)
    if arguments.plot:
        files[arguments.plot] = as_picture(analyses[0], arguments.kind, arguments.plot, alpha)
    if arguments.save_score:
        _save_score(analyses[0].result, arguments.save_score)
    for path, content in files.items():
        try:
            write_whole(path, content)
        except OSError as error:
            raise DataError(
                f"Cannot write {quoted(path)}: {error.strerror}. Choose another place."
            ) from None
    if not arguments.output:
        show(text, form)


def _save_score(fit: Any, path: str) -> None:
    with collected() as found:
        fit.risk_score().save(path)
    for finding in found:
        say(f"warning: {finding.words(COMMAND_LINE)}")


def _say_what_a_table_lacks(analyses: Sequence[Analysis], alpha: float, delayed: bool) -> None:
    """The dropped rows and the warnings, for which CSV has no place."""
    why = "with missing values or no follow-up after entry" if delayed else "with missing values"
    for analysis in analyses:
        if dropped := analysis.result.n_dropped:
            where = f" where {' = '.join(analysis.group)}" if analysis.group else ""
            say(f"warning: {dropped:,} subjects {why} were dropped{where}.")
    for analysis in analyses:
        for report in analysis.reports(alpha):
            for message in report.warnings:
                say(f"warning: {message}")


def _specs(arguments: Namespace, names: Names, options: dict[str, Any]) -> list[Spec]:
    """Every variable and column that the analysis names."""
    specs: list[Spec] = []
    for option in COMMANDS[arguments.command].options:
        value = options.get(option.name)
        if option.name == "sets":
            specs += [spec for members in options["sets"].values() for spec in members]
        elif value is not None and option.read in commands.READS_NAMES:
            specs += value if isinstance(value, list | Formula) else [value]
    return specs


def _check_by(arguments: Namespace, names: Names, options: dict[str, Any]) -> None:
    """The groups' column is constant within each, so it can play no other part."""
    if arguments.by is None or not COMMANDS[arguments.command].splits:
        return
    column = names.column(arguments.by)
    if any(column in columns_of(spec) for spec in _specs(arguments, names, options)):
        raise DataError(
            f"Column {quoted(column)} is constant within each group of --by, so it cannot also be "
            "used in the analysis. Name it once."
        )


def _with_codes(arguments: Namespace, names: Names) -> Names:
    """For pca, whose --competing takes whole variables: move any codes among those to the times."""
    typed = getattr(arguments, "competing", None) or []
    codes = [text for text in typed if not names.is_variable(text)]
    if not codes:
        return names
    arguments.competing = [text for text in typed if text not in codes] or None
    return names.with_rivals(codes)


def _check_rivals(arguments: Namespace, names: Names, options: dict[str, Any]) -> None:
    """Whatever follows --competing must rule out some time of the analysis."""
    for rival in names.rivals:
        alone = replace(names, rivals=(rival,))
        times = [spec for spec in _specs(arguments, names, options) if isinstance(spec, Surv)]
        bare = [replace(time, competing=None) for time in times]
        if all(alone.competing(time) is time for time in bare):
            shown = rival if isinstance(rival, str) else rival.label
            raise DataError(
                f"After --competing, {quoted(shown)} rules out no time of this analysis. Give a "
                "code that a status column holds, or another time as TIME:EVENT."
            )


def _groups(
    data: Any, names: Names, options: dict[str, Any], arguments: Namespace
) -> Iterator[tuple[tuple[str, str] | None, str, Any]]:
    if arguments.by is None or not COMMANDS[arguments.command].splits:
        yield None, "", data
        return
    column = names.column(arguments.by)
    times = [spec for spec in _specs(arguments, names, options) if isinstance(spec, Surv)]
    # Event codes were given the type of the whole column, so every group must keep it.
    coded = [time.status for time in times if time.event_value is not None or time.rivals]
    spoilt = mostly_numbers(data.drop(columns=[column, *coded]))
    for value, rows in data.groupby(column, dropna=False, observed=True):
        own = reread(rows.drop(columns=column), spoilt, arguments.decimal)
        yield (str(column), _group_label(value)), subset_text(column, value), own


def _group_label(value: Any) -> str:
    if pd.isna(value):
        return _MISSING_GROUP
    return quoted(value) if pd.api.types.is_number(value) else str(value).removesuffix(" 00:00:00")


def _analyse(
    data: Any, names: Names, options: dict[str, Any], arguments: Namespace
) -> tuple[Result, dict[str, Result]]:
    command = COMMANDS[arguments.command]
    seed = {"rng": arguments.seed} if command.seeded else {}
    function: Any = predict if command.function == "predict" else getattr(survcca, command.function)
    resampling = {"rng": arguments.seed, "n_jobs": arguments.jobs}

    def with_intervals(fit: Any) -> Any:
        return (
            fit if arguments.bootstrap is None else fit.bootstrap(arguments.bootstrap, **resampling)
        )

    def fit_to(rows: Any) -> Any:
        return function(rows, **options, **seed)

    if arguments.impute is not None:
        specs = _specs(arguments, names, options)
        return imputed.pooled(
            data, specs, options, lambda rows: with_intervals(fit_to(rows)), arguments
        ), {}
    fit = fit_to(data)
    result = with_intervals(fit)
    extras = {}
    if arguments.test is not None:
        count = {} if arguments.resamples is None else {"n_resamples": arguments.resamples}
        extras["test"] = fit.test(arguments.test or None, **count, **resampling)
    if arguments.check_r:
        extras["r_check"] = survcca.r.check(fit)
    return result, extras
