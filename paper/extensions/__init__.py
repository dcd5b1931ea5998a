"""Uses of the method for which no document prints numbers."""
