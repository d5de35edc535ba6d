"""Every setting, declared once. Each is a flag, a CETCD_* variable and a key of cetcd.toml.

Those in `Keywords` are keywords of `Campaign` too. A group's docstring is its heading in help.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypedDict

from cetcd import defaults
from cetcd.settings import parsing

if TYPE_CHECKING:
    from cetcd.plugin.specs import Algorithm


class Setting(NamedTuple):
    """The declaration of one setting.

    Attributes:
        metavar: What help shows in place of the value.
        help: The description in help.
        parse: A function from the user's text to the value.
        default: The default as help shows it. It is not applied from here.
        repeated: Whether it may be given several times. The values are collected in a tuple or, if
            they are NAME=VALUE pairs, in a mapping.
        adjustable: Whether it may differ each time that a campaign is resumed.
    """

    metavar: str
    help: str
    parse: Callable[[str], Any] = str
    default: object = None
    repeated: bool = False
    adjustable: bool = False

    @property
    def can_be_off(self) -> bool:
        return isinstance(self.parse, parsing.OrOff)

    def described(self, default: object = None) -> str:
        """Return the help text, followed by `default` or else by the setting's own default."""
        if (default := default or self.default) is None:
            return self.help
        parts = default if isinstance(default, tuple) else [default]
        shown = ",".join(f"{part:g}" if isinstance(part, float) else str(part) for part in parts)
        return f"{self.help} [default: {shown}]"


class State(TypedDict, total=False):
    """Campaign"""

    state: Annotated[
        str | Path,
        Setting("DIR", "Where it is kept: a folder, or postgresql://…", default=defaults.STATE),
    ]


class Name(TypedDict, total=False):
    """Campaign"""

    name: Annotated[
        str, Setting("NAME", "Its name.", default=f"the only one, or else `{defaults.NAME}`")
    ]


class Items(TypedDict, total=False):
    """Items"""

    items: Annotated[Path, Setting("FILE", "A table with the columns id and cost.", Path)]


class Columns(TypedDict, total=False):
    """Items"""

    encoding: Annotated[str, Setting("NAME", "The code page of the files that are not Unicode.")]
    id_column: Annotated[str, Setting("TITLE", "The column with the ids.", default="id")]
    cost_column: Annotated[str, Setting("TITLE", "The column with the costs.", default="cost")]
    label_column: Annotated[str, Setting("TITLE", "The column with the labels.", default="label")]
    group_column: Annotated[str, Setting("TITLE", "The column with the groups.", default="group")]
    feature_column: Annotated[
        Sequence[str] | str,
        Setting(
            "TITLE",
            "A column that may tell of an item's worth, like its sales or genre. For guided.",
            repeated=True,
        ),
    ]


class Limits(TypedDict, total=False):
    """Constraint"""

    budget: Annotated[
        float | Decimal, Setting("COST", "The most that a set may cost.", parsing.amount)
    ]
    k: Annotated[int, Setting("N", "The most items in a set.", parsing.count)]
    per_group: Annotated[int, Setting("N", "The most items from any one group.", parsing.count)]
    group_limit: Annotated[
        Mapping[str, int],
        Setting("GROUP=N", "The most items from this group.", parsing.limit, repeated=True),
    ]
    conflict: Annotated[
        Sequence[str | Collection[str]] | str,
        Setting("ID,ID", "Items of which a set may hold at most one.", parsing.ids, repeated=True),
    ]
    min_items: Annotated[
        int, Setting("N", "The fewest items in a set; with --k N, exactly N.", parsing.whole)
    ]
    group_min: Annotated[
        Mapping[str, int],
        Setting("GROUP=N", "The fewest items from this group.", parsing.limit, repeated=True),
    ]


class Learning(TypedDict, total=False):
    """Learning"""

    strategy: Annotated[
        str, Setting("NAME", "How plays are spent: guided or etc.", str.lower, defaults.STRATEGY)
    ]
    horizon: Annotated[int, Setting("PLAYS", "How many plays there are.", parsing.count, "no end")]
    context: Annotated[
        Sequence[str] | str,
        Setting(
            "NAME",
            "A field that asks may give, like device, to get a set of their own. For guided.",
            repeated=True,
        ),
    ]


class Solving(TypedDict, total=False):
    """Learning"""

    plugin: Annotated[
        "str | Algorithm",
        Setting("NAME", "The algorithm; see `cetcd plugins`.", default="one that fits"),
    ]
    option: Annotated[
        Mapping[str, Any],
        Setting("NAME=VALUE", "An option of the algorithm.", parsing.pair, repeated=True),
    ]
    seed: Annotated[int, Setting("N", "Makes random choices repeat.", parsing.whole, 0)]
    plugin_timeout: Annotated[
        float,
        Setting(
            "SECONDS",
            "How long the algorithm may compute at a time.",
            parsing.positive,
            defaults.PLUGIN_TIMEOUT,
            adjustable=True,
        ),
    ]


class Rewards(TypedDict, total=False):
    """Rewards"""

    reward_range: Annotated[
        tuple[float, float] | Literal["any"],
        Setting(
            "LOW,HIGH",
            "The rewards that are possible, or `any`. It can be widened later.",
            parsing.interval,
            defaults.REWARD_RANGE,
        ),
    ]
    minimize: Annotated[bool, Setting("", "Lower is better, as with a loss.", parsing.switch)]
    clip: Annotated[
        bool,
        Setting("", "Clip rewards to the range, and reject none.", parsing.switch, adjustable=True),
    ]
    baseline: Annotated[
        float | Literal["measure"],
        Setting(
            "VALUE",
            "What the empty set earns, or `measure`.",
            parsing.baseline,
            "0; to minimize, HIGH",
        ),
    ]
    wait: Annotated[
        float | Literal["off"] | None,
        Setting(
            "SECONDS",
            "How long an asked-for play may go unrewarded.",
            parsing.OrOff(parsing.positive),
            defaults.WAIT,
            adjustable=True,
        ),
    ]
    default_reward: Annotated[
        float | Literal["off"] | None,
        Setting(
            "VALUE",
            "What such a play earns, in place of being handed out again.",
            parsing.OrOff(parsing.number),
            adjustable=True,
        ),
    ]
    combine: Annotated[
        Literal["sum", "max", "mean", "off"] | None,
        Setting(
            "HOW",
            "Make one play of all the rewards for one ask: their sum, max or mean.",
            parsing.OrOff(parsing.combination),
            adjustable=True,
        ),
    ]
    half_life: Annotated[
        int | Literal["off"] | None,
        Setting(
            "PLAYS",
            "Under guided, forget old rewards: by half after so many plays.",
            parsing.OrOff(parsing.count),
            adjustable=True,
        ),
    ]


class Incumbent(TypedDict, total=False):
    """Gain over the set used before"""

    incumbent: Annotated[
        tuple[str, ...] | list[str] | set[str],
        Setting("ID,ID", "The set that was used before.", parsing.ids),
    ]
    incumbent_share: Annotated[
        float,
        Setting(
            "SHARE",
            "The share of the plays that it gets.",
            parsing.number,
            "as many as the question needs",
            adjustable=True,
        ),
    ]


class Stream(TypedDict, total=False):
    """Rewards from a stream of your own"""

    stream_topic: Annotated[
        str | None,
        Setting("TOPIC", "A further topic of rewards, in a form of its own.", parsing.OrOff(str)),
    ]
    stream_value: Annotated[str, Setting("FIELD", "Its field with the reward, like order.total.")]
    stream_id: Annotated[str, Setting("FIELD", "Its field with the message's id.")]
    stream_decision: Annotated[str, Setting("FIELD", "Its field with the decision's id.")]
    stream_items: Annotated[str, Setting("FIELD", "Its field with the items that were played.")]


class Upkeep(TypedDict, total=False):
    """Upkeep"""

    allow_changes: Annotated[
        bool, Setting("", "Take changes over MQTT too.", parsing.switch, adjustable=True)
    ]
    keep: Annotated[
        int | Literal["off"] | None,
        Setting(
            "N",
            "Keep only so many journal entries.",
            parsing.OrOff(parsing.count),
            "all",
            adjustable=True,
        ),
    ]


class World(TypedDict, total=False):
    """Simulated rewards"""

    environment: Annotated[
        str, Setting("NAME", "What simulates the rewards.", default=defaults.ENVIRONMENT)
    ]
    graph: Annotated[
        Path, Setting("FILE", "An edge list, for influence (the default) or cut.", Path)
    ]
    ratings: Annotated[Path, Setting("FILE", "A table of users' ratings, for coverage.", Path)]
    rated_items: Annotated[Path, Setting("FILE", "The rated items, with genres and costs.", Path)]
    world_option: Annotated[
        Mapping[str, str],
        Setting("NAME=VALUE", "An option of the environment.", parsing.pair, repeated=True),
    ]
    world_seed: Annotated[int, Setting("N", "Which world is generated.", parsing.whole, 0)]


class Broker(TypedDict, total=False):
    """Broker"""

    broker: Annotated[str, Setting("URL", f"An MQTT broker, like {defaults.BROKER}.")]
    prefix: Annotated[str, Setting("TOPIC", "What all topics begin with.", default=defaults.PREFIX)]
    mqtt_version: Annotated[str, Setting("VERSION", "3.1.1 or 5.", default=defaults.MQTT_VERSION)]
    username: Annotated[str, Setting("NAME", "Who to log in as. The password is CETCD_PASSWORD.")]
    password_file: Annotated[Path, Setting("FILE", "A file that holds the password.", Path)]
    ca_file: Annotated[
        Path, Setting("FILE", "The authority behind the broker's certificate.", Path)
    ]
    cert_file: Annotated[Path, Setting("FILE", "A client certificate.", Path)]
    key_file: Annotated[Path, Setting("FILE", "That certificate's key.", Path)]


class Ports(TypedDict, total=False):
    """Ports"""

    port: Annotated[
        int, Setting("PORT", "The port of the embedded broker.", parsing.whole, defaults.PORT)
    ]
    http: Annotated[
        tuple[str, int],
        Setting(
            "[HOST:]PORT",
            "Serve the dashboard and metrics; on 127.0.0.1 by default.",
            parsing.address,
        ),
    ]


class Keywords(
    State, Name, Columns, Limits, Learning, Solving, Rewards, Incumbent, Stream, Upkeep, total=False
):
    """The settings of a campaign with real rewards, beside its items."""


class Values(Keywords, Items, World, Broker, Ports, total=False):
    """All settings, as `parse` has read them."""


PROBLEM = (Items, Columns, Limits)
LIVE = (*PROBLEM, Learning, Solving, Rewards, Incumbent, Stream, Upkeep)
CAMPAIGN = (*LIVE, World)
ALL = (State, Name, *CAMPAIGN, Broker, Ports)


def settings_of(*groups: type) -> dict[str, Setting]:
    """Return the settings that these groups declare, by name."""
    hints = (hint for group in groups for hint in group.__annotations__.items())
    return {name: hint.__metadata__[0] for name, hint in hints}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


SETTINGS = settings_of(*ALL)

# What help says instead for `cetcd ask` and Python.
DIRECT_DEFAULTS: dict[str, object] = {
    "strategy": defaults.DIRECT_STRATEGY,
    "reward_range": f"any under {defaults.DIRECT_STRATEGY}",
    "wait": "as long as it takes",
}
