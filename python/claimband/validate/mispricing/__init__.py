"""Who is mispriced: limits for the expected cost of each segment."""
