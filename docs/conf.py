"""Builds the manual as a site with search: `python make.py docs`."""

import re

from pygments.lexers import TextLexer

from motorlab import __version__
from motorlab.cli import COMMANDS, make_parser

project, release, html_title = "motorlab", __version__, f"motorlab {__version__}"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 3
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "exclude-members": "model_config",
}
autodoc_member_order, default_role, napoleon_use_ivar = "bysource", "literal", True
suppress_warnings = ["ref.python"]  # an array's shape, as `(channels, samples)`, is no link

PYTHON = {
    "Writing a task": ["automodule:: motorlab.tasks"],
    "Reading a session": [
        "automodule:: motorlab",
        "autoclass:: motorlab.session.storage.stored.Session",
    ],
    "Writing an analysis": [
        "automodule:: motorlab.analysis",
        "autoclass:: motorlab.analysis.report.content.Section",
    ],
}


def _helps(parser):
    yield f"## {parser.prog}\n\n```text\n{parser.format_help()}```"
    for inner in _commands_of(parser).values():
        yield from _helps(inner)


def _commands_of(parser):
    return next((a.choices for a in parser._actions if isinstance(a.choices, dict)), {})


def commands():
    for name in COMMANDS:
        yield from _helps(_commands_of(make_parser(name))[name])


def python():
    for title, directives in PYTHON.items():
        yield f"## {title}"
        yield from (f"```{{eval-rst}}\n.. {directive}\n```" for directive in directives)


def complete(app, page, source):
    """Fill in the pages that are made from the code."""
    if made := {"commands": commands, "python": python}.get(page):
        source[0] = "\n\n".join([source[0].partition("\n")[0], *made()])
    # The site has no folders of source, so a link to one becomes its name.
    source[0] = re.sub(r"\[([^]]+)\]\(\.\./[^).]+\)", r"\1", source[0])


def setup(app):
    app.add_lexer("tsv", TextLexer)
    app.connect("source-read", complete)
