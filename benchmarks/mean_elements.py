"""Hold the error bounds of the J2 mean elements against numerical flight, on random orbits.

Run `python benchmarks/mean_elements.py`; it takes about a minute. The exit status is 1 if a bound fails.
"""

import argparse
import sys

import numpy as np
from measure import report
from support.secular_cases import bound_shares, random_pair

BOUNDS = (
    "radial and cross-track",
    "along-track",
    "relative, across",
    "relative, along-track",
    "radius range",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orbits", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    turns = (
        9000 if k % 200 == 0 else 1000 if k % 20 == 0 else 100 if k % 4 == 0 else 4
        for k in range(arguments.orbits)
    )
    shares = np.array([bound_shares(random_pair(rng), count) for count in turns])
    met = [
        report(f"largest share of the bound: {name}", share.max(), "", at_most=1)
        for name, share in zip(BOUNDS, shares.T, strict=True)
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
