"""The front doors: each splits one table, then fits, calibrates and tests a model."""
