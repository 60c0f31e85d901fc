"""Later years: how a model would have fared, and how it is faring."""
