"""Reasons to doubt an analysis. Each check takes a `Segment` and yields a `Doubt` for each that it finds."""

from srm_fast.logs._verdict.checks import columns, launch, order, populations, values

#: These follow the check of fit. They come before the rules are chosen, and so weigh on that choice.
CHECKS_OF_MARKET = (
    columns.check_repeats,
    columns.check_winners,
    values.check_turnout,
    values.check_replayed_format,
    launch.check_course,
    order.check_restarts,
    order.check_drift,
    values.check_hinted_shock,
)
#: These come once the rules are scored.
CHECKS_OF_RULES = (
    launch.check_adaptation,
    launch.check_earlier_estimate,
    values.check_lone_bids,
    populations.check_populations,
    values.check_tail,
    columns.check_scales,
    columns.check_bidders,
)
