"""The processes behind `serve`: a supervisor that owns the socket, and the workers that it forks."""
