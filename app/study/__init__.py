"""Session files, generated traffic, replays and reports."""
