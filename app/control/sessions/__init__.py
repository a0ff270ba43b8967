"""Drivers' requests, cars' charges, the evidence that links them, and their places."""
