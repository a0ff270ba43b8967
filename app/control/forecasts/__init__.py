"""What past visits and days teach: who comes, how long they stay, and the building's load."""
