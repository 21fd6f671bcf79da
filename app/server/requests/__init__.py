"""From what an HTTP request says to an operation's request, for the ordinary way and the lane alike."""
