"""When each charge's energy flowed, and what it cost at that time."""
