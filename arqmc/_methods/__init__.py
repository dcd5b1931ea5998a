"""The methods. Each is a use of the engine's one loop."""
