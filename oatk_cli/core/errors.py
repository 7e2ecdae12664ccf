"""Errors that are the user's to fix. Each message names the cause and what to do."""


class OatkError(ValueError):
    """Base of every error that oatk raises on purpose."""


class UsageError(OatkError):
    """An option has a bad value, or does not go with another."""


class DataError(OatkError):
    """An input cannot be read or analysed, or an output cannot be written."""


class FitError(DataError):
    """One response cannot be fitted. The other fits of a batch go on."""
