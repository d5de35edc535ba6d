"""The failures that cetcd explains to its user. Anything else that is raised is a bug."""


class CetcdError(Exception):
    """A failure whose message says, without a traceback, what went wrong."""


class InputError(CetcdError):
    """A file, flag or setting is wrong, and the message says how to put it right."""


class PluginError(CetcdError):
    """A plugin broke its contract. The message names it."""


def first_error(error: BaseException) -> BaseException:
    """The first failure inside any groups that task groups have wrapped around it."""
    return first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
