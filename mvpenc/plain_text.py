"""Text for people. Names that came from a stream or a folder may hold anything, and stay plain text here."""

from collections.abc import Iterable, Sequence

_MOST_NAMED = 8


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it is one line and cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def csv_cell(text: str) -> str:
    """`text` as a cell that no spreadsheet takes for a formula."""
    return ("'" if text.startswith(("=", "+", "-", "@")) else "") + printable(text)


def plot_label(text: str) -> str:
    """`text` as a label that matplotlib does not take for mathematics."""
    return printable(text).replace("$", r"\$")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened(names: Sequence[str]) -> str:
    if len(names) <= _MOST_NAMED:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMED - 2])}, ... {names[-1]}"


def frame_span(frames: range) -> str:
    return f"frame {frames[0]}" if len(frames) == 1 else f"frames {frames[0]} to {frames[-1]}"


def bit_rate_text(bits_per_second: float) -> str:
    return f"{bits_per_second / 1e6:.2f} Mbit/s" if bits_per_second >= 1e6 else f"{bits_per_second / 1e3:.1f} kbit/s"


def table(rows: Iterable[Sequence[object]], alignment: str) -> list[str]:
    """Lines of columns. `alignment` has "<" or ">" for each. Whole numbers get separators."""
    cells = [[f"{cell:,}" if isinstance(cell, int) else printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(alignment, widths, strict=True))
    return [layout.format(*row).rstrip() for row in cells]
