"""What the lines may carry, and which connector hangs where."""
