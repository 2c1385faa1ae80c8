"""Every output is written whole or not at all, never over an input, and keeps its names."""

import errno
import io
import os
import pickle
import signal
import sys
from contextlib import contextmanager

import pytest
from exports import command, quietly, refusal, saved
from frames import S, cohort

import survcca as sc
from survcca.cli import main, run
from survcca.cli.commands import COMMANDS

DATA = cohort(decimals=3)
PAIR = "--x a --y s:s_event"
GREEK = DATA.rename(columns={"a": "IFN-α", "b": "IFN-γ"})


@contextmanager
def full_disk():
    """No file of this process can grow past 100 bytes."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(run, "load", lambda _: pytest.fail("the data were read"))


@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("--output", "o.json"),
        ("--report", "o.html"),
        ("--plot", "o.png"),
        ("--save-score", "s.json"),
    ],
)
def test_a_full_disk_leaves_the_earlier_file(flag, name, tmp_path):
    line = "cca", saved(DATA, tmp_path), PAIR, flag, tmp_path / name
    assert command(*line).status == 0
    earlier = (tmp_path / name).read_bytes()
    with full_disk():
        message = refusal(*line)
    assert f"Cannot write {str(tmp_path / name)!r}: {os.strerror(errno.EFBIG)}" in message
    assert (tmp_path / name).read_bytes() == earlier
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.csv", name]


def test_a_page_from_python_keeps_the_earlier_file_its_mode_and_a_link_to_it(tmp_path):
    fit = sc.spearman(DATA, "a", "b")
    (page := tmp_path / "a.html").write_text("earlier")
    page.chmod(0o600)
    (link := tmp_path / "link.html").symlink_to(page)
    fit.to_html()
    with pytest.raises(OSError, match=r"link\.html"), full_disk():
        fit.to_html(link)
    assert page.read_text() == "earlier"
    fit.to_html(link)
    assert page.read_text(encoding="utf-8").startswith("<!DOCTYPE")
    assert (link.is_symlink(), page.stat().st_mode & 0o777) == (True, 0o600)
    with pytest.raises(FileNotFoundError):
        fit.to_html(tmp_path / "absent" / "a.html")


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs descriptors with names")
def test_a_file_that_the_shell_holds_open_is_not_replaced(tmp_path):
    with (tmp_path / "log").open("a") as log:
        print("earlier", file=log, flush=True)
        line = "kendall", saved(DATA, tmp_path), PAIR, f"--output /dev/fd/{log.fileno()}"
        assert command(*line).status == 0
    assert (tmp_path / "log").read_text().startswith("earlier\n{")


def test_a_plot_that_fails_changes_no_file(tmp_path):
    flags = "--kind horizon --plot", tmp_path / "a.png", "--output", tmp_path / "a.json"
    assert "plot needs" in refusal("spearman", saved(DATA, tmp_path), "--x a --y b", *flags)
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--report data.csv", "would overwrite the data"),
        ("--output hard.csv", "would overwrite the data"),
        ("--output soft.csv", "would overwrite the data"),
        ("--join other.csv id --output other.csv", "would overwrite the data"),
        ("--report other.csv", "should end in '.html'"),
        ("--save-score other.csv", "should end in '.json'"),
        ("--csv --output o.xlsx", "should end in one of"),
        ("--json --output o.csv", "ask for different formats"),
        ("--output o.json --save-score ./o.json", "name the same file"),
        ("--report .", "it is a folder"),
        ("--plot o.png --kind lodings", "'lodings' is not known; choose from 'loadings'"),
        ("--plot o.png --kind null", "'null' is not known"),
    ],
)
def test_refused_before_the_work(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(DATA, tmp_path, "other.csv")
    os.link(saved(DATA, tmp_path), "hard.csv")
    os.symlink("data.csv", "soft.csv")
    assert message in refusal("cca data.csv", PAIR, flags, form="")


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_knows_its_plots_beforehand(name):
    required = [o.flag for o in COMMANDS[name].options if o.settings.get("required")]
    flags = " ".join(f"{flag} 1" for flag in required)
    assert "choose from '" in refusal(name, "--example heart --plot o.png --kind none", flags)


def test_an_endpoint_that_is_not_used(tmp_path):
    file = saved(DATA.rename(columns={"s": "os"}), tmp_path)
    line = "kendall", file, "--endpoint OS os:s_event --x a"
    (warning,) = command(*line, "--y os").warnings
    assert "'os' is the plain column" in warning
    assert "Type 'OS' in its place" in warning
    outcome = command(*line, "--y OS")
    assert (outcome.answer["statistic"], outcome.warnings) == (
        sc.kendall(DATA, "a", S).statistic,
        [],
    )
    assert "'OS' is not used" in command(*line, "--y b").err
    assert "not used" not in command(*line, "--endpoint PFS t:t_event OS --y PFS").err


def under_cp1252(function):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        function()
    stream.flush()
    return stream.buffer.getvalue()


@pytest.mark.parametrize(
    ("form", "encoding", "names"),
    [
        ("--csv", "utf-8", ["IFN-α", "IFN-γ"]),
        ("--json", "utf-8", [r"IFN-\u03b1", r"IFN-\u03b3"]),
        ("--latex", "utf-8", [r"IFN-$\alpha$", r"IFN-$\gamma$"]),
        ("--full", "cp1252", [r"IFN-\u03b1", r"IFN-\u03b3"]),
    ],
)
def test_names_survive_a_narrow_encoding(form, encoding, names, tmp_path):
    line = ["corr", str(saved(GREEK, tmp_path)), "--variables", "IFN-*", form]
    text = under_cp1252(lambda: main(line)).decode(encoding)
    assert all(name in text for name in names)


def test_no_summary_raises_under_a_narrow_encoding():
    fit = quietly(sc.cca, GREEK, ["IFN-α", "IFN-γ"], S)
    printed = under_cp1252(lambda: print(fit, fit.summary(full=True), repr(fit.summary())))
    assert printed.count(rb"IFN-\u03b3") >= 3
    assert "IFN-γ" in str(fit.summary())


def test_extra_text_is_in_every_format_beside_the_warnings():
    summary = quietly(sc.spearman, DATA[:12], "a", S).summary()
    assert "Warning:" in summary.as_text()
    summary.add_extra_txt(["Locked <2020> & final"])
    summary = pickle.loads(pickle.dumps(summary))
    for text in str(summary), summary.as_csv(), summary.extra_txt:
        assert "Locked <2020> & final" in text
        assert "Warning" in text
    assert "Locked &lt;2020&gt; &amp; final" in summary.as_html()
    assert r"Locked \textless{}2020\textgreater{} \& final" in summary.as_latex()
