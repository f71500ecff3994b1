"""Arrays in, arrays out. Nothing here knows a session, a file or a report."""
