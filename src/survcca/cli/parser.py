"""The flags that all subcommands share, and the parser."""

import argparse
from typing import Any, NoReturn

from survcca._version import __version__
from survcca.cli.commands import COMMANDS, Command
from survcca.errors import DataError

SYNTAX = """\
variables:
  age                 a fully observed column; 'gene_*' names all that match
  os:died             a censored time, whose event column holds 0 and 1
  os:status=2         the event is this code (or any of 2,3); all else is censored
  AVAL:~CNSR          a censoring flag: 0 is the event, a positive value is censored
  age:died@entry      delayed entry; age:died@entry@65 begins follow-up no earlier than 65
  level:seen:left     left-censored: where seen is 0, the value is below the one recorded
  level:~remark:left  the same by a flag that is 1, or a remark such as <, below the limit
  level:left          the same, with values written as <0.5
  relapse:or:last     an event where relapse is filled in, and else censored at last;
                      also after a status, as in death:vital=Dead:or:last
  clear..found        a time between two columns, which also takes @entry
  PFS                 an endpoint, from --endpoint or --long
"""
EXAMPLES = ("heart", "colon", "retinopathy", "udca", "pbc")
READ_OPTIONS = ("sep", "decimal", "encoding", "header", "sheet", "na_values", "dayfirst")
# Those that describe one file, so that the file of --join has flags of its own for them.
LAYOUT_OPTIONS = ("sep", "encoding", "header", "sheet")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}. See {self.prog} --help.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="survcca", description="Correlation and CCA for censored times.")
    parser.add_argument("--version", action="version", version=f"survcca {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        own = commands.add_parser(
            name,
            help=command.help,
            description=command.help[0].upper() + command.help[1:] + ".",
            epilog=SYNTAX,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            usage=f"survcca {name} (FILE | --example NAME) [options]",
            prog=f"survcca {name}",
            allow_abbrev=False,
        )
        group = own.add_argument_group("analysis")
        for option in command.options:
            group.add_argument(option.flag, help=option.help, dest=option.name, **option.settings)
        _add_data(own, command)
        _add_reading(own)
        _add_inference(own, command)
        _add_output(own, command)
    return parser


def _add_data(parser: argparse.ArgumentParser, command: Command) -> None:
    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", metavar="FILE", help="CSV, TSV, Excel, Parquet, SAS, SPSS, Stata or RDS")
    add("--example", choices=EXAMPLES, help="example data in place of a file")
    if command.splits:
        add("--by", metavar="COLUMN", help="analyse each group of rows on its own")
    add(
        "--long",
        nargs=3,
        metavar=("ID", "ENDPOINT", "TIME:EVENT"),
        help="the file has one row per subject and endpoint; with --subjects, TIME alone",
    )
    add(
        "--subjects",
        nargs=2,
        metavar=("FILE", "FOLLOW_UP"),
        help="with --long, when that lists events only: the subjects, and when follow-up ends",
    )
    add("--entry", metavar="COLUMN", help="of the subjects: when follow-up begins")
    add(
        "--origin",
        metavar="COLUMN",
        help="count every other column of dates, in days, from this one",
    )
    add("--prevalent", metavar="CHOICE", help="for earlier events: skip, drop, missing or ignore")
    add(
        "--endpoint",
        nargs="+",
        action="append",
        default=[],
        dest="named_endpoints",
        metavar=("NAME", "TIME:EVENT"),
        help="name a time; or the first of several events, as PFS; repeat for each endpoint",
    )
    parser.set_defaults(rivals=[])
    if all(option.name not in ("competing", "score") for option in command.options):
        add(
            "--competing",
            nargs="+",
            action="extend",
            dest="rivals",
            metavar="CODE",
            help="what rules out the event of each time: a code of its status, or another time",
        )
    add(
        "--max-gap",
        type=float,
        metavar="NUMBER",
        help="with several, how long after one's follow-up has ended another still counts; in the "
        "unit of the times, or days for dates",
    )
    add(
        "--order",
        nargs="+",
        action="append",
        default=[],
        metavar=("COLUMN", "LEVEL"),
        help="a column, then its values from lowest to highest; repeat for each column",
    )
    columns: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}
    add("--factor", **columns, help="columns whose values are labels with no order")
    add("--numeric", **columns, help="columns of numbers that are stored as text or as labels")
    add("--allow-negative", action="store_true", help="accept negative times")
    add(
        "--recode",
        nargs=3,
        action="append",
        default=[],
        metavar=("COLUMN", "OLD", "NEW"),
        help="change one value into another, or into NA; repeat for each value",
    )
    add(
        "--dates",
        nargs="+",
        action="append",
        default=[],
        metavar=("FORMAT", "COLUMN"),
        help="columns of dates in a format such as %%Y%%m%%d, or as the numbers of excel, sas, "
        "stata, r or unix",
    )
    add("--first-row", metavar="COLUMN", help="keep the first row of each subject in this column")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files").add_argument
    add("--transpose", action="store_true", help="FILE has genes in rows and samples in columns")
    add(
        "--join",
        nargs="+",
        metavar=("FILE ID", "OWN_ID"),
        help="add a second file's columns, by the identifiers in its column ID; those of the "
        "first are its samples, its column ID, or OWN_ID",
    )
    add("--sep", help="the character between columns, or tab or space")
    add("--decimal", help="the decimal mark")
    add("--encoding", help="such as utf-8 or cp1252")
    add("--header", type=int, metavar="LINE", help="the line that holds the column names")
    add("--sheet", help="a sheet of a workbook, or a data set of a SAS transport file")
    add("--na-values", nargs="+", action="extend", metavar="CODE", help="more codes for missing")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 is in February")
    for name in LAYOUT_OPTIONS:
        kind = int if name == "header" else str
        add(f"--join-{name}", type=kind, metavar=name.upper(), help=f"--{name} for the second file")


def _add_inference(parser: argparse.ArgumentParser, command: Command) -> None:
    parser.set_defaults(bootstrap=None, test=None, resamples=None, seed=None, jobs=None)
    parser.set_defaults(impute=None)
    add = parser.add_argument_group("inference").add_argument
    add("--alpha", type=float, default=0.05, help="one minus the confidence level (0.05)")
    if command.bootstraps:
        add("--bootstrap", nargs="?", const=1000, type=int, metavar="N", help="resample (1000)")
    if command.tests:
        add("--test", nargs="?", const="", metavar="METHOD", help="add a test of association")
        add("--resamples", type=int, metavar="N", help="for the test (1000)")
    if command.pools:
        add(
            "--impute", type=int, metavar="N", help="fill missing values N times, and pool the fits"
        )
    if command.bootstraps or command.seeded:
        add("--seed", type=int, metavar="N", help="for the same answer every time")
    if command.bootstraps:
        add("--jobs", type=int, metavar="N", help="workers for resampling")


def _add_output(parser: argparse.ArgumentParser, command: Command) -> None:
    group = parser.add_argument_group("output")
    forms = group.add_mutually_exclusive_group()
    for form, help in (
        ("json", "print one object, keyed by the result's attribute names"),
        ("csv", "print the table of estimates"),
        ("latex", "print the summary as LaTeX"),
    ):
        forms.add_argument(f"--{form}", action="store_const", const=form, dest="form", help=help)
    add = group.add_argument
    add("--full", action="store_true", help="put every table and detail in the summary")
    add("--output", metavar="FILE", help="write to a .json, .csv, .tex or .txt file instead")
    add("--report", metavar="FILE", help="also write one HTML page with the plots")
    add("--plot", metavar="FILE", help="also save a plot, as .png, .pdf or .svg")
    parser.set_defaults(save_score=None)
    if command.scores:
        add("--save-score", metavar="FILE", help="also save the risk score, for survcca predict")
    add("--kind", help="of that plot; by default the main one, and a wrong name lists them")
    add(
        "--check-r", action="store_true", help="compare with R; exit with status 1 unless it agrees"
    )
