import subprocess
import sys
import time

import pytest

import lst_polling as lp
from lst_polling import examples
from lst_polling.studies import ResultFileError, Results

STUDY = """
model = "model.toml"

[sweep]
"voice.input.rate" = {{ from = 0.1, to = 1.6, count = {count} }}
"data.discipline" = ["gated", "exhaustive"]

[[measure]]
queue = "voice"
quantity = "cdf"
x = [1, 5]
"""


@pytest.fixture
def two_queues():
    return lp.load(examples.path("two_queues"))


@pytest.fixture
def vacation():
    """M/M/1 with vacations of length 2: the wait is that of M/M/1 plus a uniform time."""
    jobs = lp.CompoundPoisson(rate=0.8, jobs=lp.Exponential(mean=1))
    return lp.PollingSystem([lp.Queue("only", jobs, discipline="exhaustive", switchover=2)])


@pytest.fixture
def study_file(tmp_path):
    """Writes a study of 2 * count cases, with its model."""

    def write(count=4):
        (tmp_path / "model.toml").write_text(examples.path("two_queues").read_text())
        (tmp_path / "study.toml").write_text(STUDY.format(count=count))
        return tmp_path / "study.toml"

    return write


@pytest.fixture
def table():
    """Rows in a form in which NaN equals NaN."""
    return lambda results: [repr(row) for row in results]


@pytest.fixture
def start():
    """Starts Python with some arguments, and ends it after the test."""
    started = []

    def launch(*arguments, **options):
        options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True} | options
        started.append(subprocess.Popen([sys.executable, *map(str, arguments)], **options))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def await_cases():
    """Waits until a running study has committed some cases, and gives their number."""

    def wait(path, cases, process):
        deadline = time.monotonic() + 180
        while process.poll() is None and time.monotonic() < deadline:
            try:
                if (finished := Results(path).finished()) >= cases:
                    return finished
            except ResultFileError:  # not created yet
                pass
            time.sleep(0.01)
        raise AssertionError(f"the study ended with {process.poll()} before it had {cases} cases")

    return wait
