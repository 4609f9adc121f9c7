"""A reader of the decoder never meets the encoder."""

import os
import re
from pathlib import Path

import mvpenc.engine

ENGINE = Path(mvpenc.engine.__file__).parent
ENCODER_FOLDERS = ("search/", "lookahead/")
ENCODER_BINDINGS = ("bindings/encoder.cpp", "bindings/lookahead.cpp")


def includes_of_the_encoder(root):
    """Pairs of a decoder's file and a header. Every folder is the decoder's unless it is named above."""
    found = set()
    for path in root.rglob("*.[ch]pp"):
        name = path.relative_to(root).as_posix()
        if name.startswith(ENCODER_FOLDERS + ENCODER_BINDINGS):
            continue
        for header in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', path.read_text(), re.MULTILINE):
            beside = Path(os.path.normpath(Path(name).parent / header)).as_posix()
            if header.startswith(ENCODER_FOLDERS) or beside.startswith(ENCODER_FOLDERS):
                found.add((name, header))
    return found


def test_the_decoder_never_includes_the_search_or_the_look_ahead():
    assert (ENGINE / "picture" / "decoder.cpp").is_file()
    assert includes_of_the_encoder(ENGINE) == set()


def test_an_include_of_the_encoder_is_found_however_it_is_spelled(tmp_path):
    headers = {
        "picture/a.cpp": "search/judge.hpp",
        "new_folder/b.hpp": "../lookahead/alignment.hpp",
        "bindings/decoder.cpp": "search/effort.hpp",
    }
    for name, header in (headers | {"search/c.cpp": "search/judge.hpp", "filter/d.cpp": "simd/lanes.hpp"}).items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(f'#include <array>\n#include "{header}"\n')
    assert includes_of_the_encoder(tmp_path) == set(headers.items())
