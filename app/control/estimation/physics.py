"""What holds for all cars and meters. Every judgement of a sample rests on these facts."""

# Cars. Currents are for each conductor.
FOLLOWS_WITHIN_S = 10  # a car has followed a lower offer by then
RAMP_S = 90  # a car that has started has reached its rate, on all its phases, by then
WAKE_S = 900  # the longest that a car takes to start
STOPPED_S = 270  # a longer standstill is a stop; under five minutes, so one such sample shows it
LEAST_A = 6  # no car starts on less (IEC 61851)
CHARGING_A = 4  # less may be a car's electronics, which draw on one phase whatever it has
SLOWEST_CAR_A = 13  # every car can take this much, and hardly any needs more to start
FASTEST_CAR_A = 80  # no charger can signal more (IEC 61851)
FALLS_SHORT = 0.85  # a car that wants its whole offer takes at least this share of it
CLEARLY_MORE = 1.25  # times an offer or a rating: beyond a high voltage and some overdraw
MOST_OF_RATING = 2  # times a slot's rating: more is a meter's fault

# Meters and their supply
METER_ERROR = 0.02  # as a share of what it shows
NOISE_A = 0.5  # on top of that error; less cannot be told from no current
IN_USE_A = 1  # less can be induced in a conductor that a car does not use
SUPPLY_VARIES = 0.1  # the voltage, and a steady draw with it, stays within this share (EN 50160)
JITTER_S = 3  # between a counter's value and its time
CLOCK_ERROR_S = 30  # of a charger whose clock counts as right
LONGEST_LAG_S = 900  # the furthest that a counter is behind, or the longest that it repeats a value
