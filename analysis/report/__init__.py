"""The one design of every report: a study fills a `Report`, and `write_report` saves it."""

from motorlab.analysis.report.content import KeyFigure, Report, Section
from motorlab.analysis.report.files import write_index, write_report
from motorlab.analysis.report.wording import block_values, counted, milliseconds, number, p_value

__all__ = [
    "KeyFigure",
    "Report",
    "Section",
    "block_values",
    "counted",
    "milliseconds",
    "number",
    "p_value",
    "write_index",
    "write_report",
]
