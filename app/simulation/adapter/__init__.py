"""All of the simulation's contact with the product."""
