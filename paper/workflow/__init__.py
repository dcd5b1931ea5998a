"""Running the reproduction: its stages, what they depend on, verifying and publishing."""
