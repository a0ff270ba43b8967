"""The garage as it really is. It shares no code with the product."""
