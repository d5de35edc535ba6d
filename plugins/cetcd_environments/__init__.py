"""The built-in environments. They register as any other plugin does."""

import cetcd
from cetcd_environments import coverage, cut, facility, influence


@cetcd.hookimpl
def cetcd_environments() -> list[cetcd.Environment]:
    return [influence.ENVIRONMENT, coverage.ENVIRONMENT, facility.ENVIRONMENT, cut.ENVIRONMENT]
