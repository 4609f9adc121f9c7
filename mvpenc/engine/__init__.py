"""The compiled engine. `native` is the best build that this processor runs.

The modules beside this one give its functions their types. MVPENC_ENGINE=portable forces the portable build.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from mvpenc.errors import InputError


def available_builds() -> tuple[str, ...]:
    """The builds that run here, best first."""
    # A universal build for the Mac has only the portable engine.
    runs_avx2 = load("portable").has_avx2() and find_spec("mvpenc.engine._avx2") is not None
    return ("avx2", "portable") if runs_avx2 else ("portable",)


def load(build: str) -> ModuleType:
    return import_module(f"mvpenc.engine._{build}")


def _chosen_build() -> str:
    builds = available_builds()
    build = os.environ.get("MVPENC_ENGINE") or builds[0]
    if build not in builds:
        raise InputError(f"MVPENC_ENGINE is {build!r}, but this machine runs only: {', '.join(builds)}.")
    return build


BUILD = _chosen_build()
native = load(BUILD)
