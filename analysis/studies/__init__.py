"""A package for each study, and `general` for any task."""
