"""Session files as people have them."""

from app.study.files.options import ReadOptions
from app.study.sessions.reader import Reading, Skipped, read_sessions

__all__ = ["ReadOptions", "Reading", "Skipped", "read_sessions"]
