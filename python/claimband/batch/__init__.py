"""Apply a saved model to a file or a folder of policies."""
