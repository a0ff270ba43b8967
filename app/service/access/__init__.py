"""Keys and passwords: who may call, and which charger may connect."""
