"""Showing names that came from a stream or a folder, which may hold anything."""


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it is one line and cannot steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def csv_cell(text: str) -> str:
    """`text` as a cell that no spreadsheet takes for a formula."""
    return ("'" if text.startswith(("=", "+", "-", "@")) else "") + printable(text)
