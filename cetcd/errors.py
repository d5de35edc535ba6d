"""The failures that cetcd explains to its user. Anything else that is raised is a bug."""


class CetcdError(Exception):
    """A failure whose message says, without a traceback, what went wrong."""


class InputError(CetcdError):
    """A file, flag or setting is wrong, and the message says how to put it right."""


class PluginError(CetcdError):
    """A plugin broke its contract. The message names it."""
