from zoneinfo import ZoneInfo

import pytest

from app.study.sessions import ReadOptions, read_sessions


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a session file of a site in Los Angeles."""

    def read(content, **options):
        path = tmp_path / "sessions"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sessions(path, ZoneInfo("America/Los_Angeles"), ReadOptions(**options))

    return read
