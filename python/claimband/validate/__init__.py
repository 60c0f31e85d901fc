"""Judging a model: `evaluate`, the verdict, the report, backtests and the monitor."""
