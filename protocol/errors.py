"""Errors that a user can act on. Commands print them as one message, with no traceback."""


class HetoptError(Exception):
    """Something could not be done, for a reason that the message gives in full."""

    exit_status = 1


class BadInputError(HetoptError):
    """A file, flag or setting is wrong. The message names the place and the cause."""

    exit_status = 2


class NoRouteError(HetoptError):
    """No covert route joins the source to the destination."""

    exit_status = 3
