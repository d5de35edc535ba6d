"""General tools on the same problems. Each yields its sets with their plays, and is sent rewards.

They know no constraint, so a ranking of the items is filled into it in order.
"""

import numpy as np


def filled(problem, scores):
    items = frozenset()
    for item in np.argsort(-np.asarray(scores), kind="stable").tolist():
        if problem.fits(items | {item}):
            items |= {item}
    return items


def thompson(problem, horizon, seed):
    """Gaussian Thompson sampling with every full set as an arm, and pooled noise."""
    rng = np.random.default_rng(seed)
    arms = [items for items in problem.feasible_sets() if not problem.additions(items)]
    plays, sums, squares = np.zeros((3, len(arms)))
    arm = 0
    while True:
        rewards = yield arms[arm], max(1, int(plays[arm]) // 10) + 30 * (not plays.any())
        plays[arm] += len(rewards)
        sums[arm] += rewards.sum()
        squares[arm] += rewards @ rewards
        if not plays[arm := plays.argmin()]:
            continue
        noise = max(0, (squares - sums**2 / plays).sum()) / (plays - 1).sum()
        arm = rng.normal(sums / plays, np.sqrt(noise / plays)).argmax()


def optuna_tpe(problem, horizon, seed):
    """200 trials of 10 plays, and then the best of them."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    for _ in range(200):
        trial = study.ask()
        scores = [trial.suggest_float(str(item), 0, 1) for item in range(problem.n)]
        study.tell(trial, (yield filled(problem, scores), 10).mean())
    yield filled(problem, list(study.best_params.values())), horizon


def nevergrad(problem, horizon, seed):
    """OptimisticDiscreteOnePlusOne, on batches of 5 plays."""
    import nevergrad as ng

    scores = ng.p.Array(shape=(problem.n,))
    scores.random_state = np.random.RandomState(seed)
    optimiser = ng.optimizers.registry["OptimisticDiscreteOnePlusOne"](scores, horizon // 5)
    while True:
        candidate = optimiser.ask()
        optimiser.tell(candidate, -(yield filled(problem, candidate.value), 5).mean())


PEERS = {"thompson": thompson, "optuna": optuna_tpe, "nevergrad": nevergrad}
