"""Shorthand for asking what holds a car back."""

from app.control.explain.held_back import Explainer


def why(garage, session):
    explainer = Explainer(garage.controller.site, garage.state)
    return explainer.held_back(session, garage.progress(session))
