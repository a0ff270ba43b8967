"""What each car has had, and what it draws of an offer, from its meter's values."""
