"""The head that a recording was made of: its model, the template, and a grid through it."""
