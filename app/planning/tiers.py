"""What outweighs what in a plan. Each tier is dear enough that none below it can buy it off."""

# Cars, against an ordinary one. On a full line, one kW less for a phase can buy two more for each
# of the others, so what must win is worth over 4 times more.
PRIORITY = 10.0
YIELDING = 0.2  # even the bare share of such a car goes after another's real deadline
LIKELY_FULL = 0.02  # well under `SURE`

# A car's kWh, against an ordinary one
FIRST_KWH = 5.0  # on top; under a priority
BARE_SHARE = 0.25  # of each demand, which is worth more so that no car is starved
BARE = 4.0  # times
SURE = 0.2  # one that a car turns out to have had time for still frees a later one for others
FAIRNESS = 0.05  # on top, for a car that would get none of its demand

# Money, against the widest gap between two prices
ENERGY = 10.0  # a kWh, on top of the dearest peak that it could set
CAUTION = 1.5  # a kWh that leaves no margin before a departure, or no room under the peak

# Ties, each as a share of the term that it must not outweigh
SOONER = 0.02  # for a delay of one horizon
URGENCY = 0.05
