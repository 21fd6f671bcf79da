"""Requests in, columns out: each operation, written once for the server and for `Graph`."""
