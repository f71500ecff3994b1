"""The compiled loops of the methods, and how they are built."""
