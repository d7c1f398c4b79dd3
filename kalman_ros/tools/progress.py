"""Show that long work goes on: a bar on a terminal, and now and then a line elsewhere."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")

_BAR_DELAY = 0.5
_LINE_INTERVAL = 15.0


def with_progress(items: Iterable[_Item], doing: str, unit: str, total: int | None = None) -> Iterator[_Item]:
    if sys.stderr.isatty():
        # tqdm would otherwise learn to skip items, and fall silent when they become slow.
        yield from tqdm(items, doing, total, leave=False, unit=f" {unit}", delay=_BAR_DELAY, miniters=1)
        return
    start = last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if (now := time.monotonic()) - last >= _LINE_INTERVAL:
            last = now
            left = (
                f" of {total:,} {unit}, about {(now - start) * (total / done - 1):.0f} s left" if total else f" {unit}"
            )
            print(f"{doing}: {done:,}{left}", file=sys.stderr, flush=True)
