"""Arrays in, arrays out: phase choice, power schedules and the safety check."""
