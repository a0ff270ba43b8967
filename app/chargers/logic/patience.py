"""How often, how long and how much the chargers' logic waits for, wherever it has to."""

TRIES = 3  # an order that fails so often in a row has not just met a bad moment
KEPT = 10  # loose ends of one kind for each charger, so that a faulty one cannot fill its record
PLUGS_IN_WITHIN_S = 120  # for somebody who stands at the charger
