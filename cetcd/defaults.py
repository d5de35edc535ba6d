"""What a setting is when it is not given. This imports nothing, so help can quote it cheaply."""

CONFIG = "cetcd.toml"
STATE = "cetcd-state"
NAME = "default"

PLUGINS = {  # by the kind of constraint
    "budget": "greedy_max",
    "size": "greedy_max",
    "groups": "group_greedy",
    "none": "double_greedy",
    "mixed": "mixed_greedy",
    "minimums": "exhaustive",
}
PLUGIN_TIMEOUT = 60.0
STRATEGY = "etc"
REWARD_RANGE = (0.0, 1.0)
WAIT = 60.0
ENVIRONMENT = "coverage"

# A campaign that Python or `cetcd ask` creates has this strategy, and takes any reward. The ends of
# ANY_REWARD stand for infinity, which JSON lacks; sums of their squares are still finite.
DIRECT_STRATEGY = "guided"
ANY_REWARD = (-1e100, 1e100)

PORT = 1883
BROKER = f"mqtt://127.0.0.1:{PORT}"
PREFIX = "cetcd"
MQTT_VERSION = "3.1.1"
