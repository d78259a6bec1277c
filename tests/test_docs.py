"""Every example of the manual runs and prints what the page shows, and every link leads somewhere."""

import re

import pytest

import lst_polling as lp
from docs.tools import examples

each_page = pytest.mark.parametrize("page", examples.PAGES, ids=lambda page: page.relative_to(examples.ROOT).as_posix())


def text_of(name):
    return (examples.ROOT / name).read_text(encoding="utf-8")


@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.run(page)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_manual_lists_the_names_that_are_kept():
    assert [name for name in lp.__all__ if f"`{name}`" not in text_of("docs/api.md")] == []


def test_the_citation_names_this_release():
    assert f"\nversion: {lp.__version__}\n" in text_of("CITATION.cff")


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("home1  0.3814  4.9e-13", True),
        ("home1 0.38145   0.0012", True),
        ("home1  0.3817  4.9e-13", False),
        ("home2  0.3814  4.9e-13", False),
        ("home1     nan  4.9e-13", False),
        ("home1  0.3814      inf", False),
        ("home1  0.3814  4.9e-13\nwarning: flagged", False),
    ],
)
def test_an_output_is_compared_but_for_its_errors(printed, agrees):
    heading = "queue   value    error\n"
    assert examples.agrees(heading + "home1  0.3814  4.9e-13", heading + printed, 1e-6) == agrees


@pytest.mark.parametrize(
    "text",
    [
        "```console\n$ lst-polling eval two_queues sf --queue nobody --x 1\n```",
        "```console\n$ lst-polling examples\nsomething else\n```",
        "```console\nlst-polling examples\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```toml\n[[queue]]\n```",
        "![A picture that nothing draws](old.png)",
    ],
)
def test_a_wrong_example_fails(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (page := tmp_path / "page.md").write_text(text, encoding="utf-8")
    with pytest.raises(AssertionError):
        examples.run(page)
