"""How a model fares on rows that it has not seen: the figures, their charts and the verdict."""
