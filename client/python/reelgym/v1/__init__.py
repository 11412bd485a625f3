"""The protocol's messages, generated from proto/reelgym/v1 when the package is built."""
