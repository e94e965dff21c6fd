"""The paper's orders of growth, with every constant taken as 1 and every logarithm left out."""

from __future__ import annotations

import math

from srm_fast._base import checks
from srm_fast._base.types import PAYMENTS, Payment


def representation_rate(n: int, T: int) -> float:
    """Return (n / T)^(1/3), the rate for the share of the optimum that `T` ranks lose among `n` agents.

    Examples
    --------
    >>> round(representation_rate(4, 32), 6)
    0.5
    """
    return math.cbrt(checks.integer(n, "n", 1) / checks.integer(T, "T", 1))


def run_time_rate(n: int, *, loss: float, payment: Payment = "winner-pays-bid") -> float:
    """Return the rate for the run-time samples, T, that `n` agents need.

    For winner-pays-bid and all-pay it is n^4 / loss^3, where values lie in [0, 1] and `loss` is an
    amount. For truthful payments it is n / loss^3, where `loss` is a share of the optimal revenue.

    Examples
    --------
    >>> run_time_rate(2, loss=0.5)
    128.0
    """
    n = checks.integer(n, "n", 1)
    loss = checks.fraction(loss, "loss")
    return _product((n, 1 if _truthful(payment) else 4), (loss, -3))


def design_time_rate(
    n: int, *, loss: float, confidence: float = 0.95, payment: Payment = "winner-pays-bid"
) -> float:
    """Return the rate for the design-time samples that `n` agents need, with `loss` as for `run_time_rate`.

    For winner-pays-bid and all-pay it is n^28 / loss^20 / (1 - confidence)^2. For truthful payments
    it is n^10 / loss^22, and the confidence enters only through a logarithm.

    Examples
    --------
    >>> f"{design_time_rate(4, loss=0.1):.1e}"
    '2.9e+39'
    """
    n = checks.integer(n, "n", 1)
    loss = checks.fraction(loss, "loss")
    failure = 1 - checks.fraction(confidence, "confidence")
    if _truthful(payment):
        return _product((n, 10), (loss, -22))
    return _product((n, 28), (loss, -20), (failure, -2))


def estimation_rate(
    T: int, *, error: float, confidence: float = 0.95, payment: Payment = "winner-pays-bid"
) -> float:
    """Return the rate for the bids that bring an estimated surrogate, one of `T`, within `error`.

    For winner-pays-bid and all-pay it is T^4 / error^2 / (1 - confidence)^2, where values lie in
    [0, 1]. For truthful bids it is T^6 / error^4, where `error` is a share of the monopoly revenue.

    Examples
    --------
    >>> estimation_rate(2, error=0.5, payment="truthful")
    1024.0
    """
    T = checks.integer(T, "T", 1)
    error = checks.fraction(error, "error")
    failure = 1 - checks.fraction(confidence, "confidence")
    if _truthful(payment):
        return _product((T, 6), (error, -4))
    return _product((T, 4), (error, -2), (failure, -2))


def _truthful(payment: Payment) -> bool:
    return checks.choice(payment, "payment", PAYMENTS) == "truthful"


def _product(*powers: tuple[float, int]) -> float:
    """Multiply powers that are each at least 1, and give infinity past the largest float."""
    try:
        return math.prod(math.pow(base, exponent) for base, exponent in powers)
    except OverflowError:
        return math.inf
