import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def printed_lines(name):
        runpy.run_path(str(EXAMPLES / f"{name}.py"))
        return capsys.readouterr().out.splitlines()

    return printed_lines


def last_numbers(lines):
    return [float(line.split()[-1]) for line in lines]


def test_correlated_walks_lengthen_the_waits(run):
    gated, gated_correlated, exhaustive, exhaustive_correlated = last_numbers(run("symmetric_polling")[1:])
    assert exhaustive < gated < gated_correlated
    assert exhaustive < exhaustive_correlated < gated_correlated


def test_the_queue_grows_with_the_memory_of_the_vacations(run):
    waiting = last_numbers(run("gated_vacations")[1:])
    assert waiting == sorted(set(waiting))
    assert len(waiting) == 4


def test_bursts_in_the_log_widen_the_population(run):
    in_order, shuffled = last_numbers(run("infinite_server_phases"))
    assert in_order > shuffled


def test_the_semi_linear_network_varies_more(run):
    lines = run("delay_tolerant_network")
    assert len({line.split("mean")[1].split(",")[0] for line in lines}) == 1
    branching, semi_linear = last_numbers(lines)
    assert branching < semi_linear


def test_the_figure_is_drawn(run, tmp_path):
    pytest.importorskip("matplotlib")
    assert "A = 0.7: variance 1.709 at epsilon = 0.1" in run("infinite_server_variance")[1]
    assert (tmp_path / "infinite_server_variance.png").read_bytes().startswith(b"\x89PNG")
