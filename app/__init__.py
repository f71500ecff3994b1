"""motorlab: run human motor-neuroscience experiments and analyse them.

`load_session` and `load_raw` load on first use, so that importing this package costs nothing.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from motorlab import moved

if TYPE_CHECKING:
    from motorlab.analysis.exchange.raw import load_raw as load_raw
    from motorlab.session.storage.stored import load_session as load_session

__version__ = "0.2.0"
__all__ = ["UserError", "load_raw", "load_session"]
_MODULES = {"load_raw": "analysis.exchange.raw", "load_session": "session.storage.stored"}
sys.meta_path.insert(0, moved.Finder())


class UserError(ValueError):
    """A mistake that the user can put right. The message says what it is and what to do."""


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_MODULES])
