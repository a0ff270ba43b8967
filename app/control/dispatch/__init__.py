"""From the plan to the setpoints that are in force now."""
