"""Fuzzes the decoder behind the container. Anything but success or an MvpError is a finding, as is a hang.

    python fuzz/pictures.py --seed 1 --seconds 60
    python fuzz/pictures.py --case 1/234

fuzz/run does the same under the sanitizers. The kinds of case are in fuzz/picture_cases.py.
"""

from __future__ import annotations

import argparse
import faulthandler
import importlib.util
import itertools
import json
import os
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

_HANG_SECONDS = 120


def use_engine(path: Path) -> None:
    """Makes the module at `path` stand for every build, before mvpenc.engine looks for one."""
    sys.setdlopenflags(os.RTLD_LAZY)  # the sanitized build lacks the encoder's functions
    spec = importlib.util.spec_from_file_location(path.name.partition(".")[0], path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules["mvpenc.engine._portable"] = sys.modules["mvpenc.engine._avx2"] = module


def fuzz(names: Iterable[str], case_file: Path, verbose: bool) -> tuple[Counter[str], int]:
    """The outcomes by kind of case, and the number of findings. Each place that fails is printed once."""
    from fuzz.picture_cases import run_case

    outcomes, places = Counter[str](), set()
    with case_file.open("wb", buffering=0) as note:
        for name in names:
            os.pwrite(note.fileno(), name.ljust(40).encode(), 0)  # a crash leaves no chance to say it
            faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
            try:
                outcome, checksum = run_case(name)
                outcomes[outcome] += 1
                if verbose:
                    print(f"{name} {outcome} {checksum:08x}")
            except Exception as finding:
                outcomes["findings"] += 1
                if (place := traceback.extract_tb(finding.__traceback__)[-1][:2]) not in places:
                    places.add(place)
                    finding.add_note(f"Repeat it with --case {name}")
                    traceback.print_exception(finding)
        faulthandler.cancel_dump_traceback_later()
        os.pwrite(note.fileno(), b" " * 40, 0)
    return outcomes, len(places)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, help="stop after so many cases")
    parser.add_argument("--seconds", type=float, help="stop after so long (10 if neither is given)")
    parser.add_argument("--case", help="run only this case, given as SEED/NUMBER")
    parser.add_argument("--engine", type=Path, help="a build of the engine to use instead of the package's")
    parser.add_argument("--case-file", type=Path, default=Path(os.devnull), help="keep the running case's name here")
    parser.add_argument("--verbose", action="store_true", help="print each case's checksum, to compare two builds")
    arguments = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    if arguments.engine:
        use_engine(arguments.engine)
    warnings.simplefilter("error", RuntimeWarning)  # numpy's overflows and invalid casts differ between machines

    seconds = 10 if arguments.runs is None and arguments.seconds is None else arguments.seconds
    end = time.monotonic() + (seconds or 0)
    numbers = itertools.islice(itertools.count(), arguments.runs)
    numbers = itertools.takewhile(lambda run: not run or seconds is None or time.monotonic() < end, numbers)
    names = [arguments.case] if arguments.case else (f"{arguments.seed}/{number}" for number in numbers)
    outcomes, findings = fuzz(names, arguments.case_file, arguments.verbose)
    print(json.dumps(dict(sorted(outcomes.items()))))
    sys.exit(bool(findings))


if __name__ == "__main__":
    main()
