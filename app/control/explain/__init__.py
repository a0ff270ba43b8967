"""What a settled state means for people. Nothing here changes it."""
