"""Every write that people and programs can ask for, by name. Chargers and meters have their own."""
