import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mvpenc
from mvpenc.cli import SUBCOMMANDS
from tests.small_captures import COMMAND, HEIGHT, WIDTH, file_name, files_in, luma, refusal, run, write_capture


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "in")


def y4m(frames):
    header = f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Ip A1:1 Cmono\n".encode()
    return header + b"".join(b"FRAME\n" + picture.tobytes() for picture in luma(0, frames))


def test_it_says_what_it_found_and_then_what_it_made(capture, tmp_path):
    found = run("encode", capture, "--dry-run", "-o", tmp_path / "x.mvp").stdout
    assert f"{WIDTH}x{HEIGHT}" in found and list(tmp_path.iterdir()) == [capture]
    result = run("encode", capture, "-o", tmp_path / "x.mvp", "--gop", 2, "-v")
    assert result.stdout.startswith(found)
    assert f"{(tmp_path / 'x.mvp').stat().st_size:,} bytes" in result.stdout and "kbit/s" in result.stdout
    lines = result.stderr.splitlines()
    assert sum(line.startswith("GOP ") for line in lines) == 3
    assert len(set(lines)) == len(lines) and "\r" not in result.stderr
    assert run("encode", capture, "-o", tmp_path / "x.mvp", "-q").output == ""


def test_the_json_summary_agrees_with_the_decoded_stream(capture, tmp_path):
    summary = json.loads(run("encode", capture, "-o", tmp_path / "x.mvp", "--json", "--gop", 4, "--fps", 10).stdout)
    assert summary["bitrate"] == pytest.approx(8 * (tmp_path / "x.mvp").stat().st_size / 0.6)
    measured = mvpenc.psnr(capture, tmp_path / "x.mvp")
    assert [track["psnr"]["y"] for track in summary["streams"]] == [
        track.errors.mean_psnr("y") for track in measured.streams
    ]


def test_flags_beat_the_config_file_and_the_stream_records_the_result(capture, tmp_path):
    (tmp_path / "c.toml").write_text(
        'bitrate = "1M"\npreset = "fast"\ngop = 3\nlrma = false\nframes = 2\ndepth = false'
    )
    run(
        "encode",
        capture,
        "-o",
        tmp_path / "x.mvp",
        "--config",
        tmp_path / "c.toml",
        "--qp",
        35,
        "--lrma",
        "--frames",
        4,
    )
    report = json.loads(run("inspect", tmp_path / "x.mvp", "--json", "--no-modes").stdout)
    assert (report["settings"], report["frames"]) == ({"preset": "fast", "qp": "35", "gop": "3"}, 4)


@pytest.mark.parametrize("flags", [["--qp", 70], ["--qp", 30, "--bitrate", "1M"], ["--vops", "few"], ["--size", "9"]])
def test_wrong_usage_exits_with_2(capture, tmp_path, flags):
    assert "Error" in run("encode", capture, "-o", tmp_path / "x.mvp", *flags, status=2).stderr


def test_bad_input_gets_one_line_and_leaves_nothing(capture, tmp_path):
    before = files_in(capture)
    assert "nowhere" in refusal("encode", tmp_path / "nowhere", "-o", tmp_path / "x.mvp")
    assert "overwrite an input" in refusal("encode", capture, "-o", capture / file_name(0))
    assert "folder" in refusal("encode", capture, "-o", capture)
    assert files_in(capture) == before and list(tmp_path.iterdir()) == [capture]


def test_a_view_passes_through_pipes_at_both_ends():
    source = y4m(5)
    options = {"capture_output": True, "check": True}
    stream = subprocess.run([*COMMAND, "encode", "-", "-o", "-", "--lossless", "--gop", "2"], input=source, **options)
    decoded = subprocess.run([*COMMAND, "decode", "-", "-o", "-"], input=stream.stdout, **options).stdout
    assert decoded.partition(b"\n")[2] == source.partition(b"\n")[2]


def test_a_terminal_gets_a_progress_bar_with_the_time_left(capture, tmp_path):
    screen, terminal = os.openpty()
    subprocess.run([*COMMAND, "encode", capture, "-o", tmp_path / "x.mvp"], stderr=terminal, check=True)
    os.close(terminal)
    shown = os.read(screen, 4096).decode()
    os.close(screen)
    assert "Encoding" in shown and "/6 frames" in shown and "left" in shown


def test_a_closed_pipe_ends_quietly(capture):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run([*COMMAND, "encode", capture, "-o", "-", "-q"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_spares_the_earlier_output_and_the_run_resumes(tmp_path, number):
    output, journal, source = tmp_path / "x.mvp", tmp_path / ".x.mvp.journal", y4m(8)
    arguments = ["encode", "-", "--gop", "2", "--preset", "fast", "-q", "-o"]
    output.write_bytes(b"earlier")
    with subprocess.Popen(
        [*COMMAND, *arguments, output],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
    ) as process:
        process.stdin.write(source[: -2 * WIDTH * HEIGHT])
        process.stdin.flush()
        while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") > 2):
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait() in (128 + number, -signal.SIGKILL) and process.stderr.read() == b""
    assert output.read_bytes() == b"earlier"
    assert "Resuming at frame" in run(*arguments[:-2], "--resume", "-o", output, stdin=source).stderr
    run(*arguments, tmp_path / "whole.mvp", stdin=source)
    assert output.read_bytes() == (tmp_path / "whole.mvp").read_bytes()


def test_help_has_examples_and_loads_nothing_heavy():
    script = "import sys; from mvpenc.cli import group; group(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"scipy", "mvpenc.engine", "tqdm", "imageio"}.isdisjoint(loaded) and "mvpenc.cli.decode" in loaded
    assert all("Example" in run(name, "--help").stdout for name in SUBCOMMANDS)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_example_makefile_sweeps_in_parallel_and_only_once(tmp_path):
    write_capture(tmp_path / "sequences" / "one", frames=2)
    makefile = Path(__file__).parents[2] / "sample_configs" / "qp_sweep.mk"
    make = ["make", "-f", makefile, "-j2", f"SEQUENCES={tmp_path}/sequences", f"OUT={tmp_path}/sweep", "QPS=20 40"]
    make.append(f"MVPENC={' '.join(COMMAND)}")
    subprocess.run(make, check=True, capture_output=True)
    fine, coarse = (json.loads((tmp_path / f"sweep/one/qp{qp}.json").read_text())["bytes"] for qp in (20, 40))
    assert fine > coarse == (tmp_path / "sweep/one/qp40.mvp").stat().st_size
    assert "encode" not in subprocess.run(make, check=True, capture_output=True, text=True).stdout
