"""Shifts every seed that `numpy.random.default_rng` and `random` are given, for `--seed-shift`.

The shift is applied where a generator is made. It therefore reaches literal seeds in tests, the
default seeds of campaigns and worlds, and hypothesis, and a test needs no helper to take part.
Equal seeds still give equal numbers. Child processes inherit the shift through
startup/sitecustomize.py, so this module imports only the standard library.
"""

import functools
import importlib.machinery
import os
import random
import sys
from pathlib import Path

VARIABLE = "SEED_SHIFT"


def environment(shift):
    """Return the variables that make a new Python process shift its seeds."""
    folders = [str(Path(__file__).parent / "startup"), os.environ.get("PYTHONPATH")]
    return {VARIABLE: str(shift), "PYTHONPATH": os.pathsep.join(filter(None, folders))}


def shift_seeds():
    """Shift this process's seeds by the amount in the environment, unless that has been done."""
    if hasattr(random.Random.seed, "__wrapped__"):
        return
    _shift_random()
    if "numpy.random" in sys.modules:
        _shift_numpy(sys.modules["numpy.random"])
    else:
        sys.meta_path.insert(0, _NumpyFinder())


def _shift_random():
    unshifted = random.Random.seed
    shift = os.environ[VARIABLE]

    @functools.wraps(unshifted)
    def seed(self, a=None, version=2):
        unshifted(self, None if a is None else f"{shift} {a!r}", version)

    random.Random.seed = seed
    random.seed = random.seed.__self__.seed


def _shift_numpy(module):
    unshifted = module.default_rng
    shift = int(os.environ[VARIABLE])

    def default_rng(seed=None):
        if not isinstance(seed, module.Generator):
            seed = module.SeedSequence(seed, spawn_key=[shift])
        return unshifted(seed)

    module.default_rng = default_rng


class _NumpyFinder:
    """Shifts numpy.random when it is imported, so that a process that needs no numpy loads none."""

    def find_spec(self, name, path, target=None):
        if name != "numpy.random":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path, target)
        execute = spec.loader.exec_module

        def exec_module(module):
            execute(module)
            _shift_numpy(module)

        spec.loader.exec_module = exec_module
        return spec
