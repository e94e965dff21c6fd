"""Check the claims of Hartline and Taggart's *Sample Complexity for Non-truthful Mechanisms*.

Prints what each check measured, writes one figure for each claim, and exits with status 1 if a
check fails. Needs the plot extra: pip install "srm-fast[plot]".
"""

import argparse
import sys
import time
from pathlib import Path

from paper_claims import equivalence, estimation, lemmas, propagation, redesign, representation, unrevelation
from paper_claims.study import Study

CLAIMS = dict(
    enumerate([equivalence, representation, lemmas, propagation, estimation, redesign, unrevelation], 1)
)
FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="make the same checks on fewer, smaller trials")
    parser.add_argument("--output", type=Path, default=FIGURES, help="the figures' folder (docs/figures)")
    parser.add_argument("--claims", type=int, nargs="+", choices=CLAIMS, default=CLAIMS, help="only these")
    parser.add_argument("--seed", type=int, default=0, help="seeds every draw (0)")
    options = parser.parse_args(arguments)
    if options.seed < 0:
        parser.error("--seed must not be negative")
    options.output.mkdir(parents=True, exist_ok=True)

    start = time.perf_counter()
    failed = []
    for number in options.claims:
        claim = CLAIMS[number]
        study = Study(options.quick, seed=[options.seed, number])
        print(f"\n{number}. {claim.__doc__.splitlines()[0]}")
        name = claim.__name__.rpartition(".")[2]
        claim.run(study).savefig(options.output / f"{name}.png")
        failed += study.failed

    print(f"\nFigures are in {options.output}. That took {time.perf_counter() - start:.0f} s.")
    print("\n".join(f"FAILED: {statement}" for statement in failed) or "Every check passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
