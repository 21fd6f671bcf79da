"""Latency and traffic figures, shared between workers through mapped files."""
