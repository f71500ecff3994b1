import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from motorlab import UserError, analysis
from motorlab.analysis.report import KeyFigure, Report, number, write_index, write_report

MARKUP = '<script>"$x^$'


def test_text_stays_text_and_json_is_strict(tmp_path):
    report = Report(MARKUP, MARKUP, {"Participant": MARKUP}, [(MARKUP, MARKUP)], methods=[MARKUP])
    report.results = {"values": np.array([1, np.nan, np.inf]), "n": np.int64(3), "none": pd.NA}
    report.leave_out(MARKUP, 2, MARKUP)
    report.list_settings("Rig", {"a": {"b": MARKUP}})
    section = report.section(MARKUP)
    section.key_figures(KeyFigure(MARKUP, "1", paper="2"))
    section.table("channels", pd.DataFrame({"channel": [MARKUP, "=1+1"]}), MARKUP)
    with section.figure(MARKUP, 1) as figure:
        figure.suptitle(MARKUP)
    path = write_report(report, tmp_path / "a #1")
    page, index = (p.read_text("utf-8") for p in (path, write_index([path], tmp_path)))
    assert MARKUP[:9] not in page + index
    assert "The paper’s: 2" in page
    assert page.count("src=") == page.count('src="data:image/svg') == 1
    assert 'href="a%20%231/report.html"' in index
    assert "'=1+1" in path.with_name("channels.tsv").read_text("utf-8")
    results = json.loads(path.with_name("results.json").read_text("utf-8"))
    assert (results["values"], results["n"], results["none"]) == ([1, None, None], 3, None)
    assert results["settings"] == {"Rig": {"a.b": MARKUP}}


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "results.json").mkdir()
    with pytest.raises(UserError, match=r"results\.json' cannot be written"):
        write_report(Report("A"), tmp_path)


def test_numbers_read_well():
    values = [np.nan, 12345.6, -0.123456, 1e-13, True, 7]
    assert list(map(number, values)) == ["n/a", "12346", "−0.1235", "1e−13", "yes", "7"]
    assert number(-0.001, 2) == "0.00"


def test_a_table_rounds_no_p_to_zero():
    section, values = Report("").section(""), [2e-9, 0.001, np.nan]
    table, labels = pd.DataFrame({"a": values, "b": values}), {"a": "P, corrected", "b": "Power"}
    section.table("tests", table, "", labels, {"a": 3, "b": 3})
    rows = section.blocks[0].content.rows()
    assert rows == [["<\xa00.001", "0.000"], ["0.001", "0.001"], ["n/a", "n/a"]]


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, motorlab.analysis; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "mne", "numba", "scipy", "pandas"} & set(loaded)


def test_no_module_hides_an_exported_function():
    assert all(callable(getattr(analysis, name)) for name in analysis.__all__ * 2)


def test_a_path_in_a_tables_heading_or_in_a_list_is_withheld(tmp_path):
    report = Report("Paths")
    report.tables["own"] = pd.DataFrame(
        {"/home/Smith/a.csv": [1], "seen": [["C:/Smith/b", "left"]]}
    )
    text = write_report(report, tmp_path).with_name("own.tsv").read_text("utf-8")
    assert "Smith" not in text and "left" in text
