"""Runs the examples of a page of the manual, in order, in the working directory.

| Block | What is done with it |
| --- | --- |
| python | It runs, as a doctest if it starts with >>>. The blocks of a page share their names. |
| console | Each line that starts with $ is a command, and what follows is its output. |
| toml | If the first line is a comment with a file name, it is written to that file. Otherwise it is a shipped model. |
| diff | The file after --- is copied to the one after +++, with one line replaced wherever it stands. |

`python docs/tools/examples.py` runs all pages, and copies the pictures that they draw to docs/images.
"""

import contextlib
import doctest
import importlib.util
import io
import math
import os
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
from typer.testing import CliRunner

import lst_polling as lp
from lst_polling import cli

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]

_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?![\w.])")
# Both are chosen. A simulated value may move by about its interval when NumPy changes how it draws.
_EXACT_TOLERANCE = 1e-6
_SIMULATED_TOLERANCE = 0.1
_DASK_PORT = "8786"


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\S*)[^\n]*\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def pictures(page: Path) -> list[Path]:
    """The files of the pictures that a page shows."""
    return [page.parent / target for target in re.findall(r"!\[[^]]*\]\(([^)]+)\)", page.read_text(encoding="utf-8"))]


def _without_errors(output: str) -> str:
    """An output with 0 for each number in a column headed "error", since those depend on the processor's rounding."""
    lines = output.splitlines()
    end = 0
    for row, line in enumerate(lines):
        if heading := re.search(r"  error\b", line):
            end = heading.end()
        elif not line:
            end = 0
        else:
            lines[row] = re.sub(rf"{_NUMBER.pattern}$", "0", line[:end]) + line[end:]
    return "\n".join(lines)


def agrees(shown: str, printed: str, tolerance: float) -> bool:
    """Whether an output has the words of the manual, and its numbers to their last digit or a relative tolerance.

    A last line of three dots in the manual stands for the rest of the output.
    """
    lines = shown.rstrip().splitlines()
    if lines[-1] == "...":
        shown = "\n".join(lines[:-1])
        printed = "\n".join(printed.splitlines()[: len(lines) - 1])
    shown = _without_errors(shown)
    printed = _without_errors(printed)
    if _NUMBER.sub("#", shown).split() != _NUMBER.sub("#", printed).split():
        return False
    for expected, found in zip(_NUMBER.findall(shown), _NUMBER.findall(printed), strict=True):
        last_digit = 1.5 * 10.0 ** int(Decimal(expected).as_tuple().exponent) if "." in expected else 0
        if not math.isclose(float(expected), float(found), rel_tol=tolerance, abs_tol=last_digit):
            return False
    return True


def _script_output(file: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        runpy.run_path(file, run_name="__main__")
    return stream.getvalue()


def _free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    process.wait()


class Reader(contextlib.ExitStack):
    """Follows one page. Commands run in this process, which saves a second each; servers stop when it is closed."""

    def __init__(self, page: Path) -> None:
        super().__init__()
        self.page = page
        self.names: dict[str, object] = {"__name__": "manual"}
        self.port = _free_port()
        self.callback(plt.close, "all")

    def _on_free_port(self, text: str) -> str:
        return re.sub(rf"\b{_DASK_PORT}\b", self.port, text)

    def python(self, text: str) -> None:
        text = self._on_free_port(text)
        if not text.startswith(">>>"):
            exec(compile(text, str(self.page), "exec"), self.names)
            return
        test = doctest.DocTestParser().get_doctest(text, self.names, self.page.name, str(self.page), 0)
        report = io.StringIO()
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        assert not runner.run(test, out=report.write, clear_globs=False).failed, report.getvalue()
        self.names = test.globs

    def toml(self, text: str) -> None:
        if named := re.match(r"# (\S+\.toml)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
            return
        shipped = [lp.examples.path(name).read_text(encoding="utf-8") for name in lp.examples.names()]
        assert text in shipped, f"this is no shipped model, and its first line names no file:\n{text}"

    def diff(self, text: str) -> None:
        source, target, old, *new = text.splitlines()
        original = Path(source.removeprefix("--- ")).read_text(encoding="utf-8")
        assert old[1:] in original, f"{source} has no line {old[1:]}"
        lines = [line[1:] for line in [old, *new] if not line.startswith("-")]
        Path(target.removeprefix("+++ ")).write_text(original.replace(old[1:], "\n".join(lines)), encoding="utf-8")

    def console(self, text: str) -> None:
        assert text.startswith("$ "), f"a command must start with $:\n{text}"
        for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, flags=re.M):
            printed = self.command(command)
            tolerance = _SIMULATED_TOLERANCE if re.search("simulate|replay|fit", command) else _EXACT_TOLERANCE
            assert not shown.strip() or agrees(shown, printed, tolerance), f"$ {command}\nprinted:\n{printed}"

    def command(self, line: str) -> str:
        """Run one line of a shell, and return what it prints."""
        words = shlex.split(self._on_free_port(line).replace("\\\n", " "), comments=True)
        target = None
        if words[-2:-1] == [">"]:
            *words, _, target = words
        match words:
            case ["lst-polling", *arguments]:
                result = CliRunner().invoke(cli.app, arguments, catch_exceptions=False)
                assert result.exit_code == 0, f"$ {line}\nended with status {result.exit_code}:\n{result.output}"
                printed = result.stdout if target else result.output
            case ["python", "-m", module]:  # by its file, since `run_module` warns if pytest has imported the module
                printed = _script_output(importlib.util.find_spec(module).origin)
            case ["python", script]:
                printed = _script_output(str(ROOT / script))
            case ["make", goal]:  # the goals install and run these very tests, so only their recipes are checked
                printed = subprocess.check_output(["make", "--dry-run", "-C", ROOT, goal], text=True)
            case ["dask", *arguments, "&"]:
                server = subprocess.Popen([sys.executable, "-m", "dask", *arguments], stderr=subprocess.DEVNULL)
                self.callback(_stop, server)
                printed = ""
            case _:
                raise AssertionError(f"there is no rule for running: {line}")
        if target:
            Path(target).write_text(printed, encoding="utf-8")
        return printed


def run(page: Path) -> None:
    """Run all examples of a page. They must draw each picture that it shows."""
    matplotlib.use("Agg")
    with Reader(page) as reader:
        handlers = {"python": reader.python, "console": reader.console, "toml": reader.toml, "diff": reader.diff}
        for language, text in blocks(page):
            if not language.startswith("{") and language != "text":  # directives of Sphinx, and diagrams
                handlers[language](text)
    missing = [picture.name for picture in pictures(page) if not Path(picture.name).exists()]
    assert not missing, f"no example draws {missing}"


def redraw(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run(page)
        for picture in pictures(page):
            shutil.copy(picture.name, picture)
            print(os.path.relpath(picture, ROOT))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or filter(pictures, PAGES):
        redraw(page)
