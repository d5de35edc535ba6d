"""For claims that hold in most runs but not in all, such as a bound on one run's regret."""

import functools
import inspect
import itertools

import pytest

LEAD_TO_PASS = 2
LEAD_TO_FAIL = 5


def on_most_seeds(test):
    """Repeat a test with `seed` 0, 1, 2, … until its passes or its failures have a clear lead.

    This is Wald's sequential probability ratio test of whether most runs pass. If one run in ten
    fails, the test fails about once in 60,000; if one in five does, once in 1,100. If four runs in
    five fail, so does the test, 15 times in 16.

    Only a failed `assert` counts as a failed run. Any other exception, and `pytest.fail`, ends the
    test at once, so use `pytest.fail` for what must hold in every run. The runs share fixtures.
    """

    @functools.wraps(test)
    def repeated(**arguments):
        lead = 0
        for seed in itertools.count():
            try:
                test(seed=seed, **arguments)
                lead += 1
            except AssertionError as failure:
                lead -= 1
                if lead == -LEAD_TO_FAIL:
                    failure.add_note(f"{(seed + 1 - lead) // 2} of {seed + 1} seeds failed")
                    raise
            if lead == LEAD_TO_PASS:
                return

    parameters = inspect.signature(test).parameters
    repeated.__signature__ = inspect.Signature(
        [parameter for name, parameter in parameters.items() if name != "seed"]
    )
    return pytest.mark.seeded(repeated)
