"""The failures that cetcd explains to its user. Anything else that is raised is a bug."""


class CetcdError(Exception):
    """The base class of the failures that cetcd explains to its user.

    The message says what went wrong, and is meant to be shown without a traceback. The `cetcd`
    command prints it and exits with code 1, or with code 2 for an `InputError`.

    Example:
        >>> try:
        ...     cetcd.Constraint(k=-1)
        ... except cetcd.CetcdError as error:
        ...     print(error)
        k must not be negative, but is -1
    """


class InputError(CetcdError):
    """A file, setting or argument is wrong. The message says which, and how to put it right.

    Example:
        >>> with cetcd.Campaign(["banner", "coupon"], k=1) as campaign:
        ...     try:
        ...         campaign.report(campaign.ask(), "good")
        ...     except cetcd.InputError as error:
        ...         print(error)
        a reward must be a number, but is 'good'
    """


class PluginError(CetcdError):
    """A plugin raised an exception, took too long, or broke its contract.

    The message names the plugin.

    Example:
        >>> broken = cetcd.Environment("broken", lambda n, rng: None)
        >>> try:
        ...     cetcd.check(broken)
        ... except cetcd.PluginError as error:
        ...     print(str(error).splitlines()[0])
        plugin broken fails the kit
    """


def first_error(error: BaseException) -> BaseException:
    """Return the first exception inside nested exception groups, or `error` if it is no group."""
    return first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
