"""Progress bars for long steps. They appear only in a terminal, and only after a second."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], step: str, total: int | None = None) -> Iterable[T]:
    bar: Iterable[T] = tqdm(items, step, total, leave=False, disable=None, delay=1)
    return bar
