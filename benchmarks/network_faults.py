"""Disturb builds into an S3 server, from a scheduler and two workers that are each in a network namespace.

Run `python benchmarks/network_faults.py` on Linux, with iproute2. It cuts a worker off, kills one in a write,
has the store fail, and kills the build at 50 random moments. The exit status is 1 if any of these ends in
neither a clean build's arrays nor a clear error with the old catalog whole.
"""

import argparse
import sys
import tempfile

from measure import print_hardware
from support.network.namespaces import run_apart, why_not

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    kills = parser.parse_args().kills
    print_hardware()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(why_not() or run_apart("support.network.trials", folder, kills))
