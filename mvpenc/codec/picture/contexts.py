"""The probabilities that the entropy coder starts from."""

from __future__ import annotations

from functools import cache

from mvpenc.clip import Kind
from mvpenc.engine.picture import Contexts, blank_contexts


@cache
def initial_contexts(kind: Kind) -> Contexts:
    return blank_contexts()
