"""What a report holds. All text is plain: the page escapes it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from motorlab import UserError
from motorlab.analysis.report.pictures import Picture
from motorlab.analysis.report.wording import number
from motorlab.protocols.options.general import BaseOptions, FigureOptions
from motorlab.session.storage.redaction import WITHHELD, shared_options
from motorlab.session.storage.tables import column_name
from motorlab.tasks.units import Model

SHOWN_ROWS = 400
OPEN_ROWS = 15


@dataclass(frozen=True)
class KeyFigure:
    """A headline number, with the paper's and the chance level beside it where there are any."""

    label: str
    value: str
    unit: str = ""
    note: str = ""
    paper: str = ""
    chance: str = ""


@dataclass(frozen=True)
class Block:
    """One thing on the page: its `kind` picks the markup."""

    kind: str
    text: str = ""
    content: Any = None


@dataclass(frozen=True)
class Table:
    """A table, saved whole as `name`.tsv. The page shows its first rows."""

    name: str
    data: pd.DataFrame
    labels: Mapping[str, str]
    digits: Mapping[str, int]
    open_rows: int = OPEN_ROWS

    def columns(self) -> list[tuple[str, bool]]:
        """Return each shown column's heading, and whether it holds numbers."""
        numeric = pd.api.types.is_numeric_dtype
        return [(label, numeric(self.data[name])) for name, label in self.labels.items()]

    def rows(self) -> list[list[str]]:
        shown = self.data[list(self.labels)].head(SHOWN_ROWS)
        digits = [self.digits.get(name) for name in self.labels]
        rows = shown.itertuples(index=False)
        return [list(map(_cell, row, digits, self.labels.values())) for row in rows]

    def trials(self) -> list[Any]:
        """Return the trial of each shown row, if its rows are of trials."""
        return list(self.data["trial"].head(SHOWN_ROWS)) if "trial" in self.labels else []


def _cell(value: Any, digits: int | None, label: str) -> str:
    """A P is never rounded to zero."""
    is_p = str(label).partition(",")[0] == "P" and isinstance(value, float)
    if is_p and digits and value < 10**-digits:
        return f"<\xa0{10**-digits:.{digits}f}"
    return number(value, digits)


@dataclass(frozen=True)
class Marks:
    """The onset and end of each trial, by its number, as an analysis judged them."""

    spans: dict[int, tuple[float, float]] = field(default_factory=dict)
    what: str = ""
    cutoff: float | None = None


@dataclass
class Section:
    """A titled part of a report. Things appear in the order in which they are added."""

    title: str
    blocks: list[Block] = field(default_factory=list)

    def text(self, paragraph: str) -> None:
        """Add a paragraph."""
        self.blocks.append(Block("text", paragraph))

    def warn(self, paragraph: str) -> None:
        """Add a warning, which the first screen lists among its cautions."""
        self.blocks.append(Block("warning", paragraph))

    def key_figures(self, *figures: KeyFigure) -> None:
        """Add a row of large numbers, each a `KeyFigure(label, value, unit)`."""
        self.blocks.append(Block("key_figures", content=figures))

    @contextmanager
    def figure(self, caption: str, height: float = 3.0, main: bool = False) -> Iterator[Figure]:
        """Give a page-wide figure, `height` inches tall, to draw on in the shared style.

        The first screen shows the report's first `main` figure, or else its first.
        """
        picture = Picture(height, main)
        with picture.drawing() as figure:
            yield figure
        self.blocks.append(Block("figure", caption, picture))

    def table(
        self,
        name: str,
        data: pd.DataFrame,
        caption: str,
        labels: Mapping[str, str] | None = None,
        digits: Mapping[str, int] | None = None,
        folded: bool = False,
    ) -> None:
        """Add a table. `labels` picks the page's columns and heads them; the file has them all.

        It is saved as `name`.tsv, so it needs a name that the report has not used.
        """
        if any(name and name not in data for name in data.index.names):  # as from a groupby
            data = data.reset_index()
        labels = labels or {column: str(column).replace("_", " ") for column in data}
        table = Table(name, data, labels, digits or {}, 0 if folded else OPEN_ROWS)
        self.blocks.append(Block("table", caption, table))


@dataclass
class Report:
    """A report on one session or a group.

    Attributes
    ----------
    finding : the sentence that it leads with
    facts : short labelled facts under the title, such as the participant
    banners : (heading, text) of what a reader must know first, such as that the data are simulated
    unfinished_analysed : how many unfinished trials the study analysed, and so did not leave out
    methods : the sentences of the Methods paragraph
    paper : the citation behind every figure that is labelled as the paper's
    results : what `results.json` holds
    arrays : what a group report will need, saved as `arrays.npz`
    tables : further tables, which are saved and not shown
    files : further files, each a name and a function that writes it to a given path
    marks, explorer : what the trial browser is drawn from
    figure_files : whether and how the figures are written as files too
    """

    title: str
    finding: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    banners: list[tuple[str, str]] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    left_out: list[dict[str, Any]] = field(default_factory=list)
    unfinished_analysed: int = 0
    settings: dict[str, list[tuple[str, str, str]]] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)
    paper: str = ""
    results: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, Callable[[Path], object]] = field(default_factory=dict)
    marks: Marks = field(default_factory=Marks)
    explorer: dict[str, Any] = field(default_factory=dict, repr=False)
    figure_files: FigureOptions = field(default_factory=FigureOptions)

    def shown_tables(self) -> list[Table]:
        return [b.content for s in self.sections for b in s.blocks if b.kind == "table"]

    def mark_trials(
        self,
        trials: Iterable[int],
        onsets: Iterable[float],
        ends: Iterable[float],
        what: str = "Movement",
        cutoff: float | None = None,
    ) -> None:
        """Give the trial browser the session times at which `what` began and ended in each trial.

        `cutoff` is the low-pass filter's, in Hz, that the speed was judged with.
        """
        rows = zip(trials, onsets, ends, strict=True)
        self.marks = Marks({int(n): (float(a), float(b)) for n, a, b in rows}, what, cutoff)

    def section(self, title: str) -> Section:
        """Add a section, and return it to be filled."""
        self.sections.append(Section(title))
        return self.sections[-1]

    @contextmanager
    def leading(self) -> Iterator[None]:
        """Put the sections that are added inside first, and a figure of theirs at the top."""
        others, self.sections = self.sections, []
        yield
        own = [b.content for s in self.sections for b in s.blocks if b.kind == "figure"]
        if own and not any(picture.main for picture in own):
            own[0].main = True
        self.sections += others

    def add_finding(self, *sentences: str, first: bool = False) -> None:
        """Add sentences after the finding so far, or before it."""
        parts = [*sentences, self.finding] if first else [self.finding, *sentences]
        self.finding = " ".join(filter(None, parts))

    def measure(
        self,
        name: str,
        value: float | None,
        unit: str = "",
        label: str = "",
        *,
        compare: bool = True,
        angle: bool = False,
    ) -> None:
        """Declare a headline number of a session: a column of a cohort's `summary.tsv`.

        Parameters
        ----------
        value : None or NaN where it could not be measured
        compare : whether groups and visits are compared in it unasked. Each costs the others power.
        angle : whether it is a direction in degrees, so that 359 lies beside 1
        """
        try:
            size = float("nan" if value is None or value is pd.NA else value)
        except (TypeError, ValueError):
            raise UserError(f"The measure '{name}' must be one number, not {value!r}.") from None
        label = label or name.replace("_", " ").capitalize()
        entry = {"value": size, "unit": unit, "label": label, "compare": compare, "angle": angle}
        self.results.setdefault("headline", {})[column_name(name)] = entry

    def every_table(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are saved, by name."""
        return self.tables | {table.name: table.data for table in self.shown_tables()}

    def leave_out(self, what: str, count: int, reason: str) -> None:
        """Note that `count` of `what` (trials, channels) were not analysed. None needs no note."""
        if count:
            self.left_out.append({"what": what, "count": int(count), "reason": reason})

    def list_settings(self, group: str, settings: Model | Mapping[str, Any]) -> None:
        """List settings as they were written, with their descriptions if they are a model's."""
        fields = type(settings).model_fields if isinstance(settings, Model) else {}
        written = settings.written() if isinstance(settings, Model) else settings
        if isinstance(settings, BaseOptions):
            written = shared_options(dict(written), type(settings), WITHHELD)
        if written:
            self.settings[group] = [
                (key, value, (fields[key].description or "") if key in fields else "")
                for key, value in _flat(written)
            ]


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list):
        yield key, f"[{', '.join(map(str, value))}]"
    else:
        yield key, "none" if value is None else str(value)
