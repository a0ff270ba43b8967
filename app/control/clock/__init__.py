"""The service's time, and what a site does when that leaps."""
