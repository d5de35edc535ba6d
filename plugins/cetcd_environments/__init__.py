"""The built-in environments. They register as any other plugin does."""

import cetcd
from cetcd_environments import coverage, influence


@cetcd.hookimpl
def cetcd_environments() -> list[cetcd.Environment]:
    return [coverage.ENVIRONMENT, influence.ENVIRONMENT]
