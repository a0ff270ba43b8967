"""A seeded garage that knows the truth, played against the service. See docs/simulation.md."""
