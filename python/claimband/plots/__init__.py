"""The charts of results. Nothing imports this until a plot is asked for."""
