"""The model files that ship with the package."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """Of the examples."""
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    """The file of the example with this name, for `load`."""
    if (stem := name.strip().lower().removesuffix(".toml")) not in names():
        from lst_polling.errors import ModelError
        from lst_polling.model.schema import quoted, suggest

        raise ModelError(f"there is no example {quoted(name)}; {suggest(stem, names())}")
    return _FOLDER / f"{stem}.toml"
