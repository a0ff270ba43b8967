"""Putting a new or changed site file in force."""
