"""A risk score: what it predicts, its file, and its validation."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from expected import expects
from lifelines import KaplanMeierFitter
from scipy.special import gammainc

import survcca as sc
from benchmarks import rivals
from benchmarks.designs import TIME, followed
from benchmarks.studies import risk_scores
from survcca.cli import main

pytestmark = expects("drifts with", "fewer than", "dropped for missing", "The censoring of", "thin")
FILES = Path(__file__).parent
COLON = sc.datasets.load_colon().dropna()
DEATH = sc.Surv("death_time", "death")
MARKERS = ["age", "nodes", "extent", "treatment"]
FITS = {
    "cca": lambda data, **o: sc.cca(data, MARKERS, [DEATH], **o),
    "pearson": lambda data, **o: sc.cca(
        data, MARKERS, [DEATH], method="pearson", horizon=1826, **o
    ),
    "ridge": lambda data, **o: sc.cca(data, MARKERS[:3], [DEATH], method="kendall", ridge=0.5, **o),
    "sparse": lambda data, **o: sc.sparse_cca(data, MARKERS, [DEATH], **o),
    "bic": lambda data, **o: sc.sparse_cca(data, MARKERS[:3], [DEATH], penalty="bic", **o),
    "multiset": lambda data, **o: sc.multiset_cca(data, {"t": [DEATH], "x": MARKERS}, **o),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", FITS)
def test_it_is_the_variate_and_higher_means_earlier(name, sign):
    data = COLON.assign(nodes=sign * COLON["nodes"])
    fit = FITS[name](data)
    scores = fit.risk_score().predict(data[MARKERS])
    assert abs(np.corrcoef(scores, fit.transform(data)["x1"])[0, 1]) > 0.999
    assert (scores.mean(), scores.std(ddof=0)) == pytest.approx((0, 1), abs=1e-5)
    assert sc.concordance(data.assign(score=scores), "score", DEATH).statistic > 0.6


@expects("near the limit")
@pytest.mark.parametrize("adjust", ["male", "~ bs(recurrence_time, df=4)"])
@pytest.mark.parametrize("name", ["cca", "ridge", "sparse"])
def test_an_adjusted_score_reads_only_its_markers(name, adjust):
    scores = FITS[name](COLON, adjust=adjust).risk_score().predict(COLON[MARKERS])
    assert sc.concordance(COLON.assign(score=scores), "score", DEATH).statistic > 0.53


def test_survival_is_calibrated_where_hazards_are_not_proportional():
    def subjects(n):
        data = risk_scores.genes(n, 10, rng)
        return np.exp(data), 0.25 * data.sum(axis=1).to_numpy()

    rng = np.random.default_rng(0)
    (train, risk), (test, new_risk) = subjects(6000), subjects(5000)
    data = train.join(followed(np.exp(rng.logistic(size=6000) - risk), rng.uniform(0, 5, 6000)))
    score = sc.sparse_cca(data, range(10), [TIME]).risk_score()
    for time, predicted in score.survival(test, [0.3, 2]).droplevel(0, axis=1).items():
        gaps = predicted - 1 / (1 + time * np.exp(new_risk))
        assert gaps.groupby(pd.qcut(predicted, 10), observed=True).mean().abs().max() < 0.03


def test_a_fit_to_noise_predicts_nearly_the_same_for_all():
    rng = np.random.default_rng(3)
    data = risk_scores.genes(200, 300, rng).join(followed(rng.exponential(size=200), 2.0))
    predicted = sc.sparse_cca(data, range(300), [TIME]).risk_score().survival(data, 0.7)
    assert predicted.to_numpy().std() < 0.07


@pytest.mark.parametrize(("entry", "time"), [(0.0, rivals.CAUSE), (0.5, rivals.LATE)])
def test_with_a_competing_event_it_gives_the_incidence(entry, time):
    data, _ = rivals.fine_gray(2500, np.random.default_rng(0), effect=0.6, entry=entry)
    score = sc.cca(data, ["x"], [time], method="cox").risk_score()
    x = np.array([-1.0, 0.0, 1.0])
    truth = 1 - (1 - 0.5 * (1 - np.exp(-1))) ** np.exp(0.6 * x)
    found = score.survival(pd.DataFrame({"x": x}), 1)["first"][1.0]
    assert found.tolist() == pytest.approx(truth, abs=0.035)
    groups = score.validate(data, time=1).risk_groups
    assert groups["observed"].tolist() == pytest.approx(groups["predicted"].tolist(), abs=0.04)
    assert groups["observed"].is_monotonic_increasing


def test_a_validation_holds_the_concordance_and_the_kaplan_meier_curves():
    train, test = COLON[::2], COLON[1::2]
    score = FITS["sparse"](train).risk_score()
    found = score.validate(test, time=1826)
    scores = score.predict(test)
    expected = sc.concordance(test.assign(s=scores), "s", DEATH).to_frame().to_numpy()
    assert found.concordance.to_numpy() == pytest.approx(expected)
    high = test[scores > np.quantile(score.predict(train), 2 / 3, method="inverted_cdf") + 1e-6]
    curve = KaplanMeierFitter().fit(high["death_time"], high["death"])
    row = found.risk_groups.loc[("death_time", "high")]
    assert row["subjects"] == pytest.approx(len(high), abs=3)
    assert row["observed"] == pytest.approx(curve.predict(1826), abs=0.01)
    ends = curve.confidence_interval_.asof(1826).tolist()
    assert [row["low"], row["high"]] == pytest.approx(ends, abs=0.01)
    assert found.at_risk.loc[("death_time", 1000.0)].sum() == (test["death_time"] >= 1000).sum()
    assert found.curves().query("group == 'high'")["chance"].is_monotonic_decreasing
    assert found.to_html().count("<figure") == 3
    assert json.dumps(found.to_dict(), allow_nan=False)
    assert found.call == "score.validate(data, time=1826)"


def test_rows_that_are_unlike_the_training_ones_warn():
    score = FITS["cca"](COLON).risk_score()
    with pytest.warns(sc.EstimationWarning, match="'nodes' lie far from the values"):
        score.predict(COLON.assign(nodes=COLON["nodes"] + 10))
    with pytest.warns(sc.EstimationWarning, match="1 rows lack a marker"):
        assert (
            score.survival(COLON.head(2).assign(age=[50, np.nan]), 100).isna().to_numpy().sum() == 1
        )
    for k in range(20):
        assert score.predict(COLON[k : k + 1]).notna().all()


def test_refusals():
    score = FITS["cca"](COLON).risk_score()
    for call, message in (
        (lambda: score.survival(COLON, 5000), "past what the fit saw"),
        (lambda: score.predict(COLON.drop(columns="age")), "no column 'age'"),
        (lambda: score.predict(COLON.assign(treatment="new")), "'new'"),
        (lambda: score.validate(COLON[MARKERS]), "no column 'death_time'"),
        (lambda: sc.cca(COLON, ["age"], ["nodes"]).risk_score(), "needs a Surv"),
        (lambda: sc.sparse_cca(COLON, ["age"], [DEATH], penalty=0.9).risk_score(), "No marker"),
        (lambda: score.save(FILES / "absent" / "score.json"), "Cannot write"),
        (lambda: sc.load_score(FILES / "absent.json"), "Cannot read"),
    ):
        with pytest.raises(sc.DataError, match=message):
            call()


def test_twenty_genes_make_a_small_file_that_another_process_reads(tmp_path):
    rng = np.random.default_rng(0)
    genes = risk_scores.genes(3000, 20, rng)
    times = rng.exponential(size=3000) * np.exp(-0.2 * genes.sum(axis=1).to_numpy())
    score = sc.cca(genes.join(followed(times, 2.0)), range(20), [TIME]).risk_score()
    score.save(path := tmp_path / "score.json")
    assert [file.name for file in tmp_path.iterdir()] == ["score.json"]
    assert max(path.stat().st_size, len(pickle.dumps(score))) < 50_000
    program = (
        "import sys, numpy, pandas, survcca\n"
        "rows = pandas.DataFrame(numpy.eye(20))\n"
        "print(survcca.load_score(sys.argv[1]).survival(rows, 1).to_numpy().tolist())"
    )
    done = subprocess.run([sys.executable, "-c", program, path], capture_output=True, check=True)
    assert (
        json.loads(done.stdout) == score.survival(pd.DataFrame(np.eye(20)), 1).to_numpy().tolist()
    )


def test_the_file_of_format_1_predicts_what_it_always_did():
    """Neither file may ever change: every later release must pass this."""
    score = sc.load_score(FILES / "format_1.json")
    stored = pd.read_csv(FILES / "format_1.csv")
    assert score.predict(stored).tolist() == pytest.approx(stored["score"].tolist(), abs=1e-9)
    expected = stored.filter(like="chance").to_numpy()
    assert score.survival(stored, [365, 1826]).to_numpy() == pytest.approx(expected, abs=1e-6)
    assert score.validate(stored).concordance.index.tolist() == ["recurrence", "death"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "cut short"),
        (lambda text: "[" * 100_000, "cut short"),
        (lambda text: '{"a": 1}', "not a saved risk score"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade survcca"),
        (lambda text: text.replace('"weight": 0', '"weight": 1', 1), "was changed"),
        (lambda text: text.replace('"age"', '"aged"'), "was changed"),
        (lambda text: text.replace('"sha256"', '"none"'), "was changed"),
        (lambda text: text.replace('"nobs": ', '"nobs": NaN, "was": '), "was changed"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (path := tmp_path / "score.json").write_text(change((FILES / "format_1.json").read_text()))
    with pytest.raises(sc.DataError, match=message):
        sc.load_score(path)


def test_other_spacing_is_no_change_and_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "score.json"
    path.write_text(text := json.dumps(json.loads((FILES / "format_1.json").read_text())))
    score = sc.load_score(path)

    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(sc.DataError, match="No space left"):
        score.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == [text]


def test_awkward_names_survive_the_file(tmp_path):
    names = {"age": ("a", 1), "nodes": 7, "extent": "[\n1, 2]", "treatment": "é\u2028"}
    data = COLON.rename(columns=names)
    data[names["extent"]] = pd.Categorical(COLON["extent"], ordered=True)
    score = sc.cca(data, list(names.values()), [DEATH]).risk_score()
    score.save(tmp_path / "score.json")
    loaded = sc.load_score(tmp_path / "score.json")
    pd.testing.assert_frame_equal(loaded.survival(data, 900), score.survival(data, 900))
    pd.testing.assert_series_equal(loaded.weights, score.weights)


def test_the_command_line_saves_predicts_and_validates(tmp_path, capsys):
    COLON.to_csv(data := tmp_path / "colon.csv", index=False)
    saved = tmp_path / "score.json"
    fit = ["sparse-cca", str(data), "--x", *MARKERS, "--y", "death_time:death"]
    assert main([*fit, "--save-score", str(saved)]) == 0
    predict = ["predict", str(data), "--score", str(saved)]
    assert (
        main([*predict, "--times", "1826", "--id", "id", "--output", str(tmp_path / "p.csv")]) == 0
    )
    found = pd.read_csv(tmp_path / "p.csv")
    score = FITS["sparse"](COLON).risk_score()
    assert found.columns.tolist() == ["id", "risk_score", "death_time_survival_1826"]
    expected = np.c_[COLON["id"], score.predict(COLON), score.survival(COLON, 1826)]
    assert found.to_numpy() == pytest.approx(expected)
    capsys.readouterr()
    assert main(predict) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(COLON) + 1
    assert main([*predict, "--validate", "--json"]) == 0
    assert "calibration" in json.loads(capsys.readouterr().out)
    assert main([*fit, "--save-score", str(data)]) == 2
    assert (
        main(
            ["concordance", str(data), "--scores", "nodes", "age", "--outcome", "death_time:death"]
        )
        == 0
    )
    assert "Paired differences" in capsys.readouterr().out


def test_the_manuals_account_of_the_format_gives_the_same_predictions():
    saved = json.loads((FILES / "format_1.json").read_text())
    stored = pd.read_csv(FILES / "format_1.csv")
    scores = saved["offset"]
    for marker in saved["markers"]:
        values = stored[marker["column"]]
        if "levels" in marker:
            values = values == marker["levels"][marker["level"]]
        elif "order" in marker:
            values = values.map(marker["order"].index)
        scores += marker["weight"] * np.interp(values, marker["values"], marker["scores"])
    assert scores == pytest.approx(stored["score"].to_numpy())
    death = saved["endpoints"][1]
    errors = np.interp(1826, death["times"], death["heights"])
    errors += np.interp(scores, death["scores"], death["effects"])
    q = death["shape"]
    below = gammainc(q**-2, q**-2 * np.exp(q * errors))
    assert (1 - below if q > 0 else below) == pytest.approx(stored["chance3"].to_numpy(), abs=1e-5)
