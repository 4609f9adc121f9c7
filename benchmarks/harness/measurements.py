"""The trials of a comparison, kept in a file that later runs add to."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import click

from harness.coding_runs import Trial, cpu_ratio, points
from harness.contenders import CONTENDERS, TIME_ANCHOR, name_of
from harness.raw_clips import RawClip
from mvpenc.quality.bd_rate import RatePoint, bd_rate


class ClipFacts(NamedTuple):
    views: int
    frames: int
    fps: float
    checksum: int


class Codec(NamedTuple):
    family: str
    preset: str

    @property
    def name(self) -> str:
        return name_of(*self)


class Standing(NamedTuple):
    """Of one codec on one clip. NaN where it, or the anchor, was not measured."""

    bd_rate: float = float("nan")
    encode_cpu: float = float("nan")  # as multiples of TIME_ANCHOR's
    decode_cpu: float = float("nan")


class Measurements:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.clips: dict[str, ClipFacts] = {}
        self.trials: dict[tuple[Codec, str], list[Trial]] = {}  # by codec and clip
        if path.exists():
            try:
                self._load()
            except (ValueError, KeyError, TypeError) as error:
                raise click.ClickException(f"{path} cannot be read ({error!r}). Choose another --output.") from None

    @property
    def codecs(self) -> list[Codec]:
        """Family by family, the quickest preset first."""
        order = {name: position for position, name in enumerate(CONTENDERS)}
        found = dict.fromkeys(codec for codec, _ in self.trials)
        return sorted(found, key=lambda codec: (codec.family.split()[1:], order.get(codec.name.split()[0], -1)))

    def admit(self, name: str, clip: RawClip) -> None:
        facts = ClipFacts(len(clip.views), clip.frames, float(clip.fps), clip.checksum)
        if (before := self.clips.setdefault(name, facts)) != facts:
            raise click.ClickException(
                f"{self.path} has other pictures under the name {name}: {before.frames} frames, against {facts.frames} "
                "now. Give the same clip and --frames, or choose another --output."
            )

    def record(self, codec: Codec, clip: str, trials: Iterable[Trial]) -> None:
        """The file is written each time, so an interrupted run loses only the trials in hand."""
        self.trials[codec, clip] = list(trials)
        rows = [
            {
                **each._asdict(),
                "clip": name,
                "bytes": size,
                "psnr": psnr,
                "encode_cpu": encoding,
                "decode_cpu": decoding,
            }
            for (each, name), own in self.trials.items()
            for (size, psnr), encoding, decoding in own
        ]
        clips = {name: facts._asdict() for name, facts in self.clips.items()}
        temporary = self.path.with_suffix(".partial")
        temporary.write_text(json.dumps({"clips": clips, "points": rows}, indent=1), encoding="utf-8")
        temporary.replace(self.path)

    def standing(self, codec: Codec, clip: str, size_anchor: str) -> Standing:
        by_name = {each.name: trials for (each, name), trials in self.trials.items() if name == clip}
        if not by_name.keys() >= {codec.name, size_anchor, TIME_ANCHOR}:
            return Standing()
        ours, unit = by_name[codec.name], by_name[TIME_ANCHOR]
        return Standing(
            bd_rate(points(ours), points(by_name[size_anchor])),
            cpu_ratio("encode_cpu", ours, unit),
            cpu_ratio("decode_cpu", ours, unit),
        )

    def _load(self) -> None:
        kept = json.loads(self.path.read_text(encoding="utf-8"))
        self.clips = {name: ClipFacts(**facts) for name, facts in kept["clips"].items()}
        for row in kept["points"]:
            trial = Trial(RatePoint(row["bytes"], row["psnr"]), row["encode_cpu"], row["decode_cpu"])
            self.trials.setdefault((Codec(row["family"], row["preset"]), row["clip"]), []).append(trial)
