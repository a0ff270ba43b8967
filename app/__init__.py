"""phasewise: phase guidance and three-phase scheduling. Nothing importable here is public."""
