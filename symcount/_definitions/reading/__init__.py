"""The door: what users type is read here, once, into typed values."""
