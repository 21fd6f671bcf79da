"""What an encoder is, and the parts that encoders share."""
