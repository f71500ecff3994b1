"""Writes a report's files, and the index page of several reports.

Every text is scrubbed here by default, in case a study's or a lab's code has quoted a path.
"""

import json
import math
import re
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib.resources import files
from os.path import relpath
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from motorlab import UserError, __version__
from motorlab.analysis.report.content import Report
from motorlab.analysis.report.figure_files import page_figures, write_figures
from motorlab.analysis.report.packing import plotly
from motorlab.analysis.report.pictures import Clean
from motorlab.analysis.report.trust import ORIGINS, Caution, cautions, checks
from motorlab.analysis.report.wording import counted, not_done
from motorlab.session.storage.folder import check_writable
from motorlab.session.storage.redaction import kept_apart, scrub
from motorlab.session.storage.tables import write_table

RESULTS = "results.json"
ARRAYS = "arrays.npz"


def write_report(report: Report, folder: Path, clean: Clean = scrub) -> Path:
    """Write `report.html`, `results.json` and a TSV for each table; return the page's path.

    Every text goes through `clean`. A report that is about no person may keep its paths.
    """
    tables, doubts = report.shown_tables(), cautions(report)
    if len({table.name for table in tables}) < len(tables):
        raise UserError(
            f"Each table needs its own name: {', '.join(table.name for table in tables)}."
        )
    for name in (*(table.name for table in tables), *report.tables, *report.files):
        if not re.fullmatch(r"\w[\w .+-]*", name):
            raise UserError(f"'{name}' cannot name a file of the report. Use letters and digits.")
    results = {
        "title": report.title,
        "finding": report.finding,
        "facts": report.facts,
        "banners": dict(report.banners),
        "cautions": {caution.heading: caution.text for caution in doubts},
        **report.results,
        "left_out": report.left_out,
        "settings": {
            group: {key: value for key, value, _ in rows} for group, rows in report.settings.items()
        },
        "methods": " ".join(report.methods),
        "motorlab": __version__,
    }
    text = json.dumps(_plain(results, clean), indent=2, ensure_ascii=False, allow_nan=False)
    page = _page(report, doubts, clean)
    check_writable(folder)
    try:
        write_figures(report, folder, cache(clean))
    except OSError as error:
        raise _unwritten(Path(error.filename or folder), error) from error
    for name, data in (report.tables | {table.name: table.data for table in tables}).items():
        _write(folder / f"{name}.tsv", data, clean)
    if report.arrays:
        np.savez(folder / ARRAYS, allow_pickle=False, **report.arrays)
    for name, save in report.files.items():
        save(folder / name)
    _write(folder / RESULTS, text + "\n")
    return _write(folder / "report.html", page)


def _page(report: Report, doubts: list[Caution], clean: Clean) -> str:
    results, quick = report.results, cache(clean)
    figures, main = page_figures(report, quick)
    names = [results["participant"]] if "session" in results else results.get("participants", ())
    people = [{"participant": name} for name in dict.fromkeys(names)]
    people += [people[0] | {"session": results["session"]}] if "session" in results else []
    explorer = {key: value for key, value in report.explorer.items() if key != "traces"}
    return _render(
        "report.html",
        clean,
        title=report.title,
        report=report,
        figures=figures,
        main=main,
        cautions=doubts,
        checks=checks(results),
        data=_plain({"people": people, "explorer": explorer}, quick),
    )


def write_index(
    reports: Sequence[Path],
    folder: Path,
    title: str = "Reports",
    failed: Mapping[str, str] | None = None,
    planted: Mapping[Path, str] | None = None,
) -> Path:
    """Write `index.html`, with the finding of each `report.html` and a link; return its path.

    `failed` gives the reason for each session that has no report, and `planted` says of a simulated
    one's report how it compares with the truth.
    """
    entries = []
    for report in reports:
        try:
            link = quote(Path(relpath(report, folder)).as_posix())
        except ValueError:  # on another Windows drive
            link = report.resolve().as_uri()
        results = json.loads(report.with_name(RESULTS).read_text(encoding="utf-8"))
        shown = {key: results[key] for key in ("title", "finding", "facts")}
        doubts = len(results.get("cautions", ()))
        shown["banners"] = [*results["banners"], *[counted(doubts, "caution")] * bool(doubts)]
        entries.append(shown | {"link": Markup(link), "planted": (planted or {}).get(report)})
    check_writable(folder)
    return _write(
        folder / "index.html",
        _render(
            "index.html",
            scrub,
            title=title,
            entries=entries,
            failed=failed or {},
            not_done=not_done,
        ),
    )


def _write(path: Path, content: str | pd.DataFrame, clean: Clean = scrub) -> Path:
    try:
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            words = content.select_dtypes(exclude=["number", "bool"])
            content = content.copy(deep=False)
            for name in words:
                content[name] = content[name].map(partial(_cell, clean))
            write_table(
                content.set_axis(kept_apart(content, partial(_cleaned, clean)), axis=1), path
            )
    except OSError as error:
        raise _unwritten(path, error) from error
    return path


def _unwritten(path: Path, error: OSError) -> UserError:
    return UserError(
        f"'{path}' cannot be written ({error.strerror}). Close it if another program has it "
        "open, or choose another folder with --out."
    )


def _plain(value: Any, clean: Clean) -> Any:
    """Return a value in JSON's own types, with null for what is missing or infinite."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        keys = kept_apart(map(str, value), clean)
        return {key: _plain(item, clean) for key, item in zip(keys, value.values(), strict=True)}
    if isinstance(value, list | tuple):
        return [_plain(item, clean) for item in value]
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    if missing or value is None:
        return None
    return value if isinstance(value, int | float) else clean(str(value))


def _cell(clean: Clean, value: Any) -> Any:
    nested = isinstance(value, list | tuple | dict)
    return _plain(value, clean) if nested else _cleaned(clean, value)


def _cleaned(clean: Clean, value: Any) -> Any:
    plain = isinstance(value, str | PurePath) and not isinstance(value, Markup)
    return clean(str(value)) if plain else value


@cache
def _templates(clean: Clean) -> Environment:
    def read(name: str) -> str:
        return (files("motorlab.analysis.report") / name).read_text(encoding="utf-8")

    templates = Environment(
        loader=FunctionLoader(read),
        autoescape=True,
        finalize=partial(_cleaned, clean),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.globals |= {"counted": counted, "plotly": plotly, "origins": ORIGINS}
    templates.globals["script"] = lambda name: Markup(read(name))
    return templates


def _render(name: str, clean: Clean, **values: Any) -> str:
    return _templates(clean).get_template(name).render(version=__version__, **values)
