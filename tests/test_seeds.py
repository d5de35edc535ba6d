"""`--seed-shift` reaches every seed that the suite uses."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support import seeds

ROOT = Path(__file__).parents[1]
DRAWS = """
import random
import numpy as np
random.seed(0)
print(random.random(), random.Random(0).random())
print(np.random.default_rng(0).random(), np.random.default_rng([0, 1]).random())
"""


def draws_of_a_child(variables):
    command = [sys.executable, "-c", DRAWS]
    return subprocess.check_output(command, env=os.environ | variables, text=True).split()


def test_each_shift_gives_a_process_other_numbers():
    first, second = (draws_of_a_child(seeds.environment(shift)) for shift in (1, 2))
    assert len(first) == 4
    assert set(first).isdisjoint(second)


def test_a_child_draws_what_the_tests_own_process_draws(capsys):
    exec(DRAWS, {})
    assert capsys.readouterr().out.split() == draws_of_a_child({})


def test_no_generator_is_seeded_in_a_way_that_the_shift_misses():
    missed = re.compile(r"\b(np\.random\.seed|RandomState|PCG64|MT19937|Philox|SFC64)\(")
    folders = ("tests", "cetcd", "plugins", "examples")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert files
    assert [file for file in files if missed.search(file.read_text())] == []
