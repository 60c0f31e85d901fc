"""What every split conformal method shares. A method adds a forecaster and a score."""
