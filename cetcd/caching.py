"""A cached property for work that may take long."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    unlocked_cache = cached_property
else:

    class unlocked_cache(cached_property):
        """A `cached_property` that takes no lock.

        Before Python 3.12, `cached_property` has one lock for all instances, so one campaign's slow
        work would hold up every other's. Here two threads may both compute the value, and both get
        the one that was stored first.
        """

        def __get__(self, instance: object, owner: object = None) -> object:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
