"""The site file, its wiring as data, and tariffs."""
