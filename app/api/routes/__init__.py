"""Thin routes: let the caller in, call the service, present the result."""
