"""A progress bar that leaves no trace, so that a notebook's stored output does not depend on timing."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

__all__ = ["with_progress"]

Item = TypeVar("Item")
DELAY = 1.0  # seconds of work before a bar is worth showing


def with_progress(items: Iterable[Item], total: int | None = None) -> Iterator[Item]:
    """Yield the items. Once that has taken a second, show a bar; remove it at the end."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    line = _NotebookLine() if hasattr(shell, "kernel") else None
    try:
        with tqdm(items, total=total, file=line, delay=DELAY, leave=False, ncols=70, unit="step") as bar:
            yield from bar
    finally:
        if line:
            line.show("")


class _NotebookLine:
    """A display that starts and ends empty. What tqdm writes in between is an update, and is not stored."""

    encoding = "utf-8"

    def __init__(self) -> None:
        from IPython.display import display

        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str) -> None:
        self._handle.update({"text/plain": text}, raw=True)

    def write(self, text: str) -> None:
        if text.strip():
            self.show(text.strip())

    def flush(self) -> None:
        pass
