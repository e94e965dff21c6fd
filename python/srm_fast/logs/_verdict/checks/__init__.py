"""Reasons to doubt an analysis. Each check takes a `Segment` and yields a `Doubt` for each that it finds."""

from srm_fast.logs._verdict.checks import columns, launch, populations, values

#: Every check but that of fit, which comes first and decides whether there is a forecast at all.
CHECKS = (
    columns.check_repeats,
    columns.check_winners,
    values.check_turnout,
    values.check_replayed_format,
    launch.check_course,
    launch.check_adaptation,
    launch.check_earlier_estimate,
    populations.check_populations,
    values.check_tail,
    values.check_hinted_shock,
    columns.check_scales,
    columns.check_bidders,
)
