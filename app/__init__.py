"""What people touch: the server and the commands. Internal; its interfaces are HTTP and the shell."""
