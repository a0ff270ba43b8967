"""The base of every error that is the user's to mend."""


class UserError(Exception):
    """A mistake in a user's input. Its text is one line that names the cause."""
