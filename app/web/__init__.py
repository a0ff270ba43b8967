"""The kiosk, driver and operator pages."""
