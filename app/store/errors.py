"""What can go wrong with the store."""

from app.site.errors import UserError


class Unavailable(UserError):
    """The database cannot do the work now: it is down, full or busy. Trying again may succeed."""

    retry_after_s = 2
