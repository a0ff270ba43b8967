"""OCPP: one thin adapter for each version, over shared logic."""

from app.chargers.routes import install
from app.chargers.rpc import MAX_FRAME_BYTES

__all__ = ["MAX_FRAME_BYTES", "install"]
