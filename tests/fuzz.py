"""Run many more of the random checks than the tests do.

Usage: python tests/fuzz.py {mixes,drawn_forests,drawn_maps} FIRST LAST [MOST_ROWS]
"""

import importlib
import itertools
import sys
import traceback
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
CHECKS = {
    "mixes": "check_mix",
    "drawn_forests": "check_seed",
    "drawn_maps": "check_map",
}

if __name__ == "__main__":
    sys.path.append(str(ROOT / "benchmarks"))
    name, (first, last, *size) = sys.argv[1], map(int, sys.argv[2:])
    check = getattr(importlib.import_module(f"support.{name}"), CHECKS[name])
    passed = Counter()
    kinds = [size] if size else [*itertools.product([False, True], repeat=3)]
    for seed, kind in itertools.product(range(first, last), kinds):
        try:
            answer = check(seed, *kind)
        except Exception as error:
            answer = "failed"
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}, {kind}: {error!r} at {place.name}:{place.lineno}")
        passed[answer if isinstance(answer, str) else "valid"] += 1
    print(dict(passed))
    sys.exit("failed" in passed)
