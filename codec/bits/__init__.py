"""Bit-level building blocks: streams, integer codes and succinct structures."""
