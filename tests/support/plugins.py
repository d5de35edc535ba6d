"""The source of a plugin that goes wrong once there is an item named trap."""

HANGS = {
    "sleep": "time.sleep(120)",
    "loop": "spin()",
    "native": "sum(range(10**11))",
    "raise": "raise KeyError('trapped')",
}

SOURCE = """
import os, pathlib, time
import cetcd
from cetcd_algorithms import greedy

def spin():
    while True:
        try:
            sum(range(1000))
        except:
            pass

def check(place, problem):
    if place == {place!r} and any(item.id == "trap" for item in problem.items):
        pathlib.Path("trapped.pid").write_text(str(os.getpid()))
        {hang}

def solve(problem, value, rng):
    check("solve", problem)
    return greedy.solve(problem, value, rng)

def guarantee(problem):
    check("guarantee", problem)
    return greedy.guarantee(problem)

@cetcd.hookimpl
def cetcd_algorithms():
    return [cetcd.Algorithm("trapped", solve, guarantee)]
"""


def trapped(place, hang):
    return SOURCE.format(place=place, hang=HANGS[hang])
