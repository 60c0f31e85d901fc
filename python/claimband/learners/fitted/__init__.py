"""The one way to take a model that was fitted elsewhere."""
