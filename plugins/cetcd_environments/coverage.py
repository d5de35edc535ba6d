"""Coverage: the items are songs or films, and the reward is the share of users who click.

The model follows Hiranandani et al. (2020). An item covers each of its genres with a chance: the
users who like it, over the users who like anything in that genre. A user's taste is the share of
their likes in each genre. They click with chance Σ taste(genre) · P(the set covers the genre), so
a user who likes nothing never clicks. `mean` is exact.
"""

from __future__ import annotations

import re
import statistics
import warnings
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from pathlib import Path
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

import cetcd
from cetcd_environments.encoding import ENCODING

DEFAULT_ITEMS = 20
THINGS = ("item", "movie", "film", "song", "track", "artist", "book", "product")
TITLES = {
    "item": ["item", *(f"{thing} id" for thing in THINGS), "id", *THINGS],
    "user": ["user", "user id", "customer id", "reviewer id", "customer"],
    "rating": ["rating", "score", "stars", "weight", "play count", "plays", "count"],
}


@dataclass(frozen=True)
class Catalogue:
    """Items, with `likes` by user and item, and `genres` by item and genre."""

    items: list[cetcd.Item]
    likes: NDArray[np.bool_]
    genres: NDArray[np.bool_]
    budget: Decimal


def build(
    n: int | None,
    rng: np.random.Generator,
    *,
    ratings: Path | None = None,
    rated_items: Path | None = None,
    top: int | None = None,
    like: Decimal | None = None,
    audience: int | None = None,
    encoding: str | None = None,
) -> cetcd.World:
    if ratings and rated_items:
        return _world(_read(ratings, rated_items, top or DEFAULT_ITEMS, like, encoding), audience)
    if ratings or rated_items:
        raise cetcd.InputError("the options ratings and rated_items go together; give both")
    if top is not None or like is not None:
        raise cetcd.InputError(
            "the options top and like apply to files; give ratings and rated_items too"
        )
    return _world(_generate(DEFAULT_ITEMS if n is None else n, rng), audience)


def _world(catalogue: Catalogue, audience: int | None) -> cetcd.World:
    users = len(catalogue.likes)
    liked = catalogue.likes.astype(np.float32) @ catalogue.genres  # By user and genre.
    tastes = liked / np.maximum(1, liked.sum(axis=1, keepdims=True, dtype=np.float64))
    average_taste = tastes.mean(axis=0)
    fans = np.maximum(1, np.count_nonzero(liked, axis=0))
    misses = 1 - catalogue.genres * catalogue.likes.sum(axis=0)[:, None] / fans

    def covered(items: frozenset[int]) -> NDArray[np.float64]:
        missed: NDArray[np.float64] = misses[sorted(items)].prod(axis=0)
        return 1 - missed

    @lru_cache(maxsize=2**15)
    def mean(items: frozenset[int]) -> float:
        return min(1.0, float(average_taste @ covered(items)))

    @lru_cache(maxsize=max(1, 2**21 // max(users, 128)))
    def clicks_cdf(items: frozenset[int]) -> NDArray[np.float64]:
        return _successes_cdf(tastes @ covered(items))

    def sample(items: frozenset[int], plays: int, rng: np.random.Generator) -> NDArray[np.float64]:
        if audience:
            return rng.binomial(audience, mean(items), plays) / audience
        return clicks_cdf(items).searchsorted(rng.random(plays), side="right") / users

    return cetcd.World(catalogue.items, sample, mean, cetcd.Constraint(budget=catalogue.budget))


def _successes_cdf(chances: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the Poisson binomial CDF for trials with these chances, without its final 1.

    With it a play takes one random number, not one for each user. The probabilities of the counts
    are the coefficients of Π (1 − p + p·x), whose factors are multiplied in pairs by FFT.
    """
    chances = chances[chances > 0]
    padded = np.zeros(1 << len(chances).bit_length())
    padded[: len(chances)] = chances
    factors = np.column_stack([1 - padded, padded])
    while len(factors) > 1:
        width = 2 * factors.shape[1]
        spectra = np.fft.rfft(factors, width)
        factors = np.fft.irfft(spectra[::2] * spectra[1::2], width)
    return factors[0, : len(chances)].clip(min=0).cumsum()


def _generate(n: int, rng: np.random.Generator) -> Catalogue:
    """Draw songs of 140 to 380 seconds. Long ones tend to be liked more, but less per second."""
    users = 100
    genre_count = 8
    seconds = rng.permutation(np.linspace(140, 380, n)).round()
    genres = rng.random((n, genre_count)) < 0.15
    genres[np.arange(n), rng.integers(genre_count, size=n)] = True
    appeal = np.sqrt(seconds / 380) * rng.uniform(0.25, 0.45, n)
    likes = rng.random((users, n)) < appeal
    items = [cetcd.Item(f"song-{i + 1}", Decimal(int(cost))) for i, cost in enumerate(seconds)]
    return Catalogue(items, likes, genres, budget=Decimal(800))


def _read(
    ratings: Path, rated_items: Path, top: int, like: Decimal | None, encoding: str | None
) -> Catalogue:
    items, genres = _read_items(rated_items, top, encoding)
    likes = _read_likes(ratings, items, like, encoding)
    if not (likes @ genres).any():
        raise cetcd.InputError(
            f"no user in {ratings} likes any of the first {len(items)} items of {rated_items} "
            "that has a genre; check that the ids match, lower like or raise top"
        )
    budget = 4 * statistics.median_high(item.cost for item in items)
    return Catalogue(items, likes, genres, budget)


def _read_items(
    path: Path, top: int, encoding: str | None
) -> tuple[list[cetcd.Item], NDArray[np.bool_]]:
    """Return the first `top` items of a table, and a boolean matrix by item and genre."""
    table = cetcd.read_table(
        path,
        required={"item": TITLES["item"], "genres": ["genres", "genre", "tags"]},
        optional={
            "cost": ["cost", "runtime_min", "length", "duration"],
            "label": ["label", "title"],
        },
        encoding=encoding,
    )
    rows = list(islice(table, top))
    # A bar leaves a genre its commas, as in "Folk, World, & Country".
    between = r"\|" if any("|" in row.text("genres") for row in rows) else "[,;]"
    priced = any(row.text("cost") for row in rows)
    items: dict[str, cetcd.Item] = {}
    genres: list[set[str]] = []
    for row in rows:
        if not (name := _id(row.text("item"))):
            raise row.error("the item has no id; give it one")
        if name in items:
            raise row.error(f"the item {name!r} is listed twice; keep one of its rows")
        if priced and not row.text("cost"):
            raise row.error(f"the item {name!r} has no cost, though others do; give it one")
        cost = row.number("cost") if priced else Decimal(1)
        try:
            items[name] = cetcd.Item(name, cost, row.text("label"))
        except cetcd.InputError as error:
            raise row.error(str(error)) from None
        tags = re.split(between, normalize("NFC", row.text("genres")).casefold())
        genres.append({" ".join(tag.strip("[]{}'\" ").split()) for tag in tags} - {""})
    if not items:
        raise cetcd.InputError(f"{path} lists no items; add a row for each")
    known = sorted(set().union(*genres))
    return list(items.values()), np.array([[g in own for g in known] for own in genres], bool)


def _read_likes(
    path: Path, items: list[cetcd.Item], like: Decimal | None, encoding: str | None
) -> NDArray[np.bool_]:
    """Return a boolean matrix by user and item: whether the rating is at least `like`.

    By default only the file's highest rating is a like. Everyone in the file is a user, whichever
    items they rated.
    """
    columns = {item.id: column for column, item in enumerate(items)}
    users: dict[str, int] = {}
    ratings: dict[tuple[int, int], Decimal] = {}
    highest = Decimal("-Infinity")
    for row in cetcd.read_table(path, TITLES, encoding=encoding):
        if not (row.text("user") and row.text("item")):
            raise row.error("a rating needs a user and an item")
        user = users.setdefault(_id(row.text("user")), len(users))
        rating = row.number("rating")
        highest = max(highest, rating)
        if (column := columns.get(_id(row.text("item")))) is not None:
            ratings[user, column] = rating
    spellings: dict[str, str] = {}
    for name in users:
        if (
            other := spellings.setdefault(normalize("NFKC", name).casefold().strip("."), name)
        ) != name:
            warnings.warn(f"{path}: {other!r} and {name!r} are taken for two users", stacklevel=1)
            break
    likes = np.zeros((len(users), len(items)), bool)
    for cell, rating in ratings.items():
        likes[cell] = rating >= (highest if like is None else like)
    return likes


def _id(text: str) -> str:
    """Normalise an id. pandas writes 2 as 2.0 in a column that has a gap."""
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else normalize("NFC", text)


def _count(text: str) -> int:
    if not 1 <= (count := int(text)) <= 10**9:
        raise ValueError("it must be a whole number from 1 to 1,000,000,000")
    return count


def _rating(text: str) -> Decimal:
    if not np.isfinite(float(text)):
        raise ValueError("it must be a finite number")
    return Decimal(text)


ENVIRONMENT = cetcd.Environment(
    "coverage",
    build,
    summary="The share of users who click on a bundle of songs or films.",
    options=(
        cetcd.Option("ratings", Path, help="A table of user, item and rating."),
        cetcd.Option("rated_items", Path, help="A table of item, genres, cost and label."),
        cetcd.Option("top", _count, help="Use the first so many rated items; 20 by default."),
        cetcd.Option("like", _rating, help="The least rating that is a like; else the highest."),
        cetcd.Option("audience", _count, help="How many random users see a play; else all."),
        ENCODING,
    ),
)
