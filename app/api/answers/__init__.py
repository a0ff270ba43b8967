"""What the API answers: each module has its models, and builds them from a site's state."""
