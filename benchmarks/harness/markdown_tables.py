"""Results as Markdown that also reads well on a terminal."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from mvpenc.plain_text import table


def markdown_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[part for cell in row for part in ("|", cell)] + ["|"] for row in (heading, *rows)]
    first, *rest = table(cells, "<<" + "<>" * (len(heading) - 1) + "<")
    rule = "".join(letter if letter == "|" else "-" for letter in first)
    return "\n".join([first, rule, *rest]) + "\n"


def figure(value: float, form: str) -> str:
    return "n/a" if math.isnan(value) else form.format(value)


def with_mean(by_clip: Mapping[str, float], form: str) -> list[str]:
    """A cell for each clip, and one for their mean."""
    return [figure(value, form) for value in (*by_clip.values(), fmean(by_clip.values()))]
