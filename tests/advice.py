"""One description of an analysis, which can be run in Python and on the command line."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import survcca as sc
from survcca.cli import main
from survcca.cli.commands import COMMANDS
from survcca.cli.dialect import COMMAND_LINE
from survcca.data.surv import columns_of


def written(time):
    """A `Surv` as the command line has it."""
    text = f"{time.time}:{time.event}" if time.censor is None else f"{time.time}:~{time.censor}"
    if time.event_value is not None:
        text += "=" + ",".join(map(str, np.atleast_1d(time.event_value)))
    return "@".join([text, *(str(part) for part in (time.entry, time.start) if part is not None)])


def typed(value):
    """A variable or an option's value. A time that has a name goes by that."""
    return (value.name or written(value)) if isinstance(value, sc.Surv) else str(value)


@dataclass(frozen=True)
class Call:
    """A command with the keywords of its function; then any imputation, bootstrap or test."""

    command: str
    data: pd.DataFrame
    options: dict = field(default_factory=dict)
    test: str | None = None
    impute: int | None = None

    def but(self, command=None, data=None, test=None, impute=None, without=(), **options):
        """The same call with some changes. `data` is a function of the frame."""
        kept = {name: value for name, value in self.options.items() if name not in without}
        frame = self.data if data is None else data(self.data)
        test = self.test if test is None else test
        return Call(command or self.command, frame, kept | options, test, impute)

    @property
    def _values(self):
        for value in self.options.values():
            for part in value.values() if isinstance(value, dict) else [value]:
                yield from part if isinstance(part, list) else [part]

    def in_python(self):
        """The estimates, and the findings of the fit, its intervals and its test."""
        command = COMMANDS[self.command]
        function = getattr(sc, command.function)
        options = self.options | ({"rng": 0} if command.seeded else {})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sc.EstimationWarning)
            if self.impute:
                variables = [v for v in self._values if set(columns_of(v)) <= set(self.data)]
                frames = sc.impute(self.data, variables, n_imputations=self.impute, rng=0)
                fit = sc.pool([function(frame, **options) for frame in frames])
            else:
                fit = function(self.data, **options)
            findings = list(fit.report().findings)
            if self.test is not None:
                fit = fit.test(self.test or None, rng=0, **self._resamples)
                findings += fit.findings
            return fit.to_frame().select_dtypes("number"), findings

    @property
    def _resamples(self):
        return {"n_resamples": 50} if self.test and self.test.startswith("perm") else {}

    def flags(self):
        command = COMMANDS[self.command]
        words = []
        for name, value in self.options.items():
            if name == "sets":
                for label, members in value.items():
                    words += ["--set", label, *map(typed, members)]
            elif name == "latent" and value == "sine":
                words.append("--sine")
            else:
                words.append(next(o.flag for o in command.options if o.name == name))
                if value is not True:
                    words += map(typed, value if isinstance(value, list) else [value])
        times = [value for value in self._values if isinstance(value, sc.Surv)]
        for time in times:
            if time.name:
                words += ["--endpoint", time.name, written(time)]
        rivals = [time.competing for time in times if time.competing]
        if rivals:
            words += ["--competing", typed(rivals[0])]
        if self.test is not None:
            words += ["--test", self.test] if self.test else ["--test"]
        if self._resamples:
            words += ["--resamples", "50"]
        if self.impute:
            words += ["--impute", str(self.impute)]
        return words + (["--seed", "0"] if command.bootstraps or command.seeded else [])

    def on_command_line(self, folder, capsys):
        """All that the command prints, on one line. It must succeed."""
        self.data.to_csv(file := folder / "data.csv", index=False)
        status = main([self.command, str(file), *self.flags(), "--full"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return squeezed(printed.out + printed.err)


def squeezed(text):
    """Without white space, which depends on where a summary breaks its lines."""
    return "".join(text.split())


def call(command, data, test=None, **options):
    return Call(command, data, options, test)


def said(finding):
    return squeezed(finding.words(COMMAND_LINE))
