"""What a stream carries besides samples, as plain JSON values.

Records are compared by the keys that were recorded, so a field that a later version adds changes no record.
"""

import hashlib
import json
from dataclasses import fields, is_dataclass
from fractions import Fraction

import mvpenc


def facts(path):
    with mvpenc.open(path, jobs=1) as stream:
        clip, header, kept = stream.clip, stream.reader.header, stream.sound_side_files()
        found = {
            "frames": clip.frames,
            "fps": clip.fps,
            "preset": header.preset,
            "qp": header.qp,
            "settings": header.settings,
            "layers": header.layers,
            "episodes": clip.episodes,
            "views": clip.views,
            "timelines": [_timeline(stream, track) for track, described in clip.tracks() if described.clock],
            "side_files": [
                file._asdict() | {"sha256": hashlib.sha256(stream.side_file(name)).hexdigest()}
                for name, file in kept.files.items()
            ],
        }
    return plain(found)


def _timeline(stream, track):
    """Each list has None for a gap."""
    clip, stamps = stream.clip, stream.every_stamp(track)
    times = [clip.seconds(track, frame, stamp) for frame, stamp in enumerate(stamps)]
    found = {"view": clip.views[track.view].name, "kind": track.kind, "stamps": stamps, "seconds": times}
    if (storage := clip.track(track).storage) and storage.numbering:
        found["files"] = [storage.name_at(frame, stamp) for frame, stamp in enumerate(stamps)]
    return found


def plain(value):
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, Fraction) else value


def spelled(found):
    """As JSON, with a line for each view, timeline and so on."""

    def lines(value):
        is_long = value and isinstance(value, list) and isinstance(value[0], dict)
        return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]" if is_long else json.dumps(value)

    return "{\n" + ",\n".join(f' "{key}": {lines(value)}' for key, value in found.items()) + "\n}\n"


def differences(recorded, found, place=""):
    """A line for each recorded value that was not found."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        for key, value in recorded.items():
            yield from differences(value, found[key], f"{place}.{key}") if key in found else [f"{place}.{key} is gone"]
    elif isinstance(recorded, list) and isinstance(found, list) and len(recorded) == len(found):
        for index, pair in enumerate(zip(recorded, found, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif json.dumps(recorded) != json.dumps(found):  # which tells -0.0 from 0.0, and 1 from true
        yield f"{place} was {json.dumps(recorded)}, and is {json.dumps(found)}"


def changed_facts(path):
    return list(differences(json.loads(path.with_suffix(".json").read_text()), facts(path), path.stem))
