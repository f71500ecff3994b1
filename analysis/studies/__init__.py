"""A package for each study, and `general` for any task."""

LeftOut = list[tuple[str, int, str]]
"""What was not analysed, how many of them (perhaps none), and why."""
