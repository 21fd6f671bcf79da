"""Tables in other libraries' forms, for the readers and the writers."""
