"""Long work shows progress on a terminal, and never in a pipe."""

import io
import os
import re
import signal
import subprocess
import sys
import time

import pytest

from lst_polling.cli import app, progress
from lst_polling.engine import engine
from lst_polling.simulation.progress import Meter

LINE = re.compile(r"\w+: \d+ s")
COMMANDS = [
    "eval two_queues sf --queue voice --x 1",
    "describe two_queues",
    "size two_queues voice.input.rate mean --at-most 5 --of waiting_time --queue voice",
    "plot two_queues sf --queue voice --out a.svg",
]


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


def screen(text):
    """What stays on a terminal."""
    lines = []
    for line in text.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return "\n".join(lines)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("is_terminal", [True, False])
def test_each_long_command_shows_progress_on_a_terminal_only(command, is_terminal, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal))
    app(command.split(), standalone_mode=False)
    assert bool(LINE.search(stream.getvalue())) == is_terminal
    assert not LINE.search(screen(stream.getvalue()))


def test_the_line_says_how_far_a_simulation_is(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream := Stream(True))
    with progress.shown("evaluating"), Meter(total_time=8) as meter:
        meter.add(2)
        deadline = time.monotonic() + 30
        while "%" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "25% of a simulation" in stream.getvalue()
    assert screen(stream.getvalue()) == ""


def test_short_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 60)
    monkeypatch.setattr(sys, "stderr", stream := Stream(True))
    with progress.shown("evaluating"):
        pass
    assert stream.getvalue() == ""


def test_a_warning_and_an_error_find_a_clean_line(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream := Stream(True))
    with pytest.raises(KeyboardInterrupt), progress.shown("evaluating"):
        engine.products_begun += 1234
        deadline = time.monotonic() + 30
        while "1,234" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        with progress.paused():
            print("note", file=sys.stderr)
        raise KeyboardInterrupt
    assert "1,234" in stream.getvalue()
    assert screen(stream.getvalue()) == "note\n"


@pytest.mark.skipif(os.name != "posix", reason="uses a pseudo-terminal")
def test_ctrl_c_ends_a_long_simulation():
    terminal, its_end = os.openpty()
    command = [
        sys.executable,
        "-m",
        "lst_polling",
        "eval",
        "two_queues",
        "mean",
        "--queue=data",
        "--simulate-jobs=1e11",
    ]
    with subprocess.Popen(command, stderr=its_end) as process, open(terminal, "rb", buffering=0) as shown:
        os.close(its_end)
        try:
            text = b""
            while b"of a simulation" not in text:
                text += shown.read(1000)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
            assert screen((text + shown.read(10_000)).decode()) == "interrupted\n"
        finally:
            process.kill()
