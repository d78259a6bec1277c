"""The library's exceptions."""


class PollingError(Exception):
    """Base of every error that the library raises on purpose, but for the `TypeError` of an unknown option."""


class MissingExtraError(PollingError, ImportError):
    """An optional package is not installed."""


class ModelError(PollingError, ValueError):
    """A model, file or argument is not valid. The message names the place and the remedy."""


class UnstableSystemError(ModelError):
    """Work arrives at least as fast as it is served, so there is no stationary distribution."""
