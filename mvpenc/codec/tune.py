"""Constants that are still being fitted."""

import os


def tune(name: str, value: float) -> float:
    return float(os.environ.get("T_" + name, value))
