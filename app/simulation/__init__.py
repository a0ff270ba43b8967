"""A seeded garage that knows the truth, played against the whole service. See docs/simulation.md."""
