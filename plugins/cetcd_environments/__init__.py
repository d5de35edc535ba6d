"""The built-in environments. They register as any other plugin does."""

import cetcd
from cetcd_environments import coverage, cut, facility, influence, shop


@cetcd.hookimpl
def cetcd_environments() -> list[cetcd.Environment]:
    return [each.ENVIRONMENT for each in (influence, coverage, facility, cut, shop)]
