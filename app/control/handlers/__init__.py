"""The parts of the controller: its loop, and the events that it takes, by who sends them."""
