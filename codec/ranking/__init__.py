"""Lists filtered, ordered and cut by the values on their arcs and the scores of their nodes."""
