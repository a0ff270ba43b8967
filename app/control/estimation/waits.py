"""How long a doubt about a car stands before the car gets another chance."""

RETRY_S = 1800  # a trial lasts a quarter of an hour, so sooner ones would keep a car on for good
DOUBT_LASTS_S = 3600  # with nothing to renew it; meters report at least this often
LONGEST_WAIT_S = 4 * 3600  # so that a night or a working day still holds a second chance
