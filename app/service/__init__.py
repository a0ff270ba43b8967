"""Units of work on a site, and the timer that runs its steps."""
