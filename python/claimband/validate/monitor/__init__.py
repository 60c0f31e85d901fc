"""Watch a deployed claim model for a change."""
