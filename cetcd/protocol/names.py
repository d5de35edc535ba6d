"""The rule for a name that becomes a level of a topic: a campaign's, a client's or a field's."""

import re

NAME = re.compile(r"\w[\w.-]{0,63}")
NAME_RULE = "use up to 64 letters, digits, '_', '-' and '.'"
