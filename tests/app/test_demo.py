"""The demo's own study. The built-in ones are tested with their analyses."""

import joblib
import pandas as pd
import pytest

from motorlab.commands import demo


def test_it_compares_two_groups_and_leaves_only_reports(tmp_path, cli, monkeypatch):
    for name, value in {"BUILT_IN": {}, "PEOPLE": 2, "has_display": lambda: False}.items():
        monkeypatch.setattr(demo, name, value)
    (own := tmp_path / demo.OWN / "notes.txt").parent.mkdir()
    own.write_text("The user's", encoding="utf-8")
    with joblib.parallel_config("sequential"):  # so that the changes above hold
        code, output, _ = cli("demo", "--out", tmp_path)
    assert code == 0 and output.strip() == str(tmp_path / "index.html")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["index.html", demo.OWN]
    assert own.exists() and "withheld" not in (tmp_path / "index.html").read_text("utf-8")
    found = pd.read_csv(own.with_name("summary.tsv"), sep="\t").groupby("group")["ssrt"].mean()
    assert found.to_dict() == pytest.approx(demo.STOP_TIMES, abs=30)
