"""From a site's state to a problem for the solver, and from its answer to a checked plan."""
