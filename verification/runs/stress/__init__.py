"""Long runs, whose results go to a store as they come."""
