"""The report that any task, import or marked recording gets with no code."""
