"""What a decoder is, and the loops and retries that decoders share."""
