"""The package's one warning."""


class EstimationWarning(UserWarning):
    """The bids or distributions leave part of a result in doubt. The message says which part."""

    __module__ = "srm_fast"
