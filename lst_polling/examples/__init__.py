"""The model files that ship with the package."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """The names of the shipped models.

    Returns
    -------
    list of str

    Examples
    --------
    >>> "two_queues" in names()
    True
    """
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    """The file of a shipped model.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import lst_polling as lp
    >>> lp.load(lp.examples.path("two_queues"))
    <PollingSystem of 2 queues ("voice", "data") at load 0.7>
    """
    if (stem := name.strip().lower().removesuffix(".toml")) not in names():
        from lst_polling.errors import ModelError
        from lst_polling.model.schema import quoted, suggest

        raise ModelError(f"there is no example {quoted(name)}; {suggest(stem, names())}")
    return _FOLDER / f"{stem}.toml"
