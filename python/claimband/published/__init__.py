"""The methods of published papers, and the scripts that reproduce their results."""
