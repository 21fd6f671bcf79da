"""What an operation is made of, and how one is prepared and run."""
