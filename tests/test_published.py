"""Human data with a known result, from the table to the cohort's report by the command line."""

import json
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from support.learners import kim_table

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def cohort(cli, tmp_path, monkeypatch):
    """Import and analyse, and return the summary and the group's results."""
    # Hundreds of figures would take most of the time, so they stay blank.
    monkeypatch.setattr("motorlab.analysis.report.pictures._svg", lambda *_: "<svg></svg>")
    monkeypatch.setattr(
        "motorlab.analysis.cohort.run_each", lambda _, work, jobs, **__: enumerate(map(work, jobs))
    )

    def run(importing, *analysing):
        out = tmp_path / "data"
        for command in (("import", *importing, "--out", out), ("analyze", out, *analysing)):
            code, _, errors = cli(*command)
            assert not code, errors
        (group,) = out.glob("analysis/group-*/results.json")
        summary = pd.read_csv(out / "analysis/summary.tsv", sep="\t")
        return summary, json.loads(group.read_text("utf-8"))

    return run


def test_kim_2019_gives_the_published_differences_between_groups(cohort, data, tmp_path):
    kim_table(data).to_csv(tmp_path / "kim.csv", index=False)
    summary, _ = cohort((tmp_path / "kim.csv", "--task", "adaptation"), "--set", "rates_per=none")
    late = {name: own["late_adaptation"] for name, own in summary.groupby("group")}
    assert stats.f_oneway(*late.values()).statistic == pytest.approx(4.44, abs=0.15)
    for other, published in (("Miss", -2.86), ("Straddle", -2.73)):
        t = stats.ttest_ind(late["Hit"], late[other]).statistic
        assert t == pytest.approx(published, abs=0.1)
    curves = pd.read_csv(tmp_path / "data/analysis/group-adaptation/learning_curves.tsv", sep="\t")
    assert curves.groupby("group")["n"].max().to_dict() == {"Hit": 16, "Miss": 16, "Straddle": 16}


def test_the_stop_signal_cohort_gives_the_published_ssrt(cohort, data):
    table = data / "stop-signal/trials.csv.gz", "--mapping", EXAMPLES / "import-stop-signal.yaml"
    summary, group = cohort(table, "--analysis", EXAMPLES / "stop_signal.py")
    assert (len(summary), summary["ssrt"].count()) == (126, 102)
    assert summary["ssrt"].mean() == pytest.approx(209, abs=5)
    assert summary["ssrt"].sem() == pytest.approx(5, abs=1)
    assert group["finding"].startswith(f"The SSRT was {summary['ssrt'].mean():.0f} ± ")


def test_the_serial_rt_cohort_gives_our_own_figure(cohort, data):
    table = data / "serial-rt/trials.csv.gz", "--mapping", EXAMPLES / "import-serial-rt.yaml"
    summary, group = cohort(table, "--analysis", EXAMPLES / "serial_rt.py")
    assert summary["learning"].mean() == pytest.approx(10.7, abs=0.05)
    assert "above zero in 35 of 35" in group["finding"]
