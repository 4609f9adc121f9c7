"""Checks the mvpenc that this Python has installed: its files, the reference streams' hashes, and the main job.

    python platforms/check_install.py [--streams-only]

It needs nothing but mvpenc and its dependencies.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import mvpenc
from mvpenc import engine

CHECKOUT = Path(__file__).resolve().parents[1]
CPP_SUFFIXES = {".cpp", ".hpp"}
MAIN_JOB = (
    "sample sample",
    "encode sample -o sample.mvp --preset fast",
    "decode sample.mvp -o decoded",
    "inspect sample.mvp",
    "psnr sample decoded --min 30",
    "verify sample sample.mvp",
)


def files_under(package: Path) -> set[Path]:
    """Without hidden files and what a compiler made."""
    names = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    return {name for name in names if name.suffix not in {".pyc", ".so"} and not name.name.startswith(".")}


def check_files() -> None:
    package = Path(mvpenc.__file__).resolve().parent
    if package == CHECKOUT / "mvpenc":
        sys.exit(f"{package}: this Python runs the checkout. Use one that has the wheel installed.")
    expected = {name for name in files_under(CHECKOUT / "mvpenc") if name.suffix not in CPP_SUFFIXES}
    found = files_under(package)
    for complaint, names in (("lacks", expected - found), ("should not hold", found - expected)):
        if names:
            sys.exit(f"{package} {complaint}: {', '.join(sorted(map(str, names)))}")
    print(f"{len(found)} files are installed, and no C++.")


def check_streams() -> None:
    sys.path.append(str(CHECKOUT))  # only now, so that `mvpenc` is the installed one
    from tests.streams.facts import changed_facts
    from tests.streams.make import FOLDER, digests, recipes

    streams = [FOLDER / f"{name}.mvp" for name in recipes()]
    if wrong := [path.name for path in streams if digests(path) != path.with_suffix(".sha256").read_text()]:
        sys.exit(f"The {engine.BUILD} engine decodes these to other hashes than were recorded: {', '.join(wrong)}")
    if changes := [line for path in streams for line in changed_facts(path)]:
        sys.exit("\n".join(["The streams carry other things than were recorded:", *changes]))
    print(f"{len(streams)} streams decode to their hashes and records with the {engine.BUILD} engine.")


def check_other_builds() -> None:
    """A process runs one build, which is chosen when it imports mvpenc."""
    for build in set(engine.available_builds()) - {engine.BUILD}:
        command = [sys.executable, __file__, "--streams-only"]
        if status := subprocess.call(command, env=os.environ | {"MVPENC_ENGINE": build}):
            sys.exit(status)


def check_main_job() -> None:
    command = Path(sys.executable).with_name("mvpenc")
    with tempfile.TemporaryDirectory() as folder:
        for step in MAIN_JOB:
            done = subprocess.run([command, *step.split()], cwd=folder, capture_output=True, text=True, check=False)
            if done.returncode != 0:
                sys.exit(f"mvpenc {step} ended with status {done.returncode}:\n{done.stdout}{done.stderr}")
            print(f"mvpenc {step}: done.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--streams-only", action="store_true", help="check only the streams, and only with the chosen build"
    )
    streams_only = parser.parse_args().streams_only
    print(f"mvpenc {mvpenc.__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}")
    check_streams()
    if not streams_only:
        check_other_builds()
        check_files()
        check_main_job()


if __name__ == "__main__":
    main()
