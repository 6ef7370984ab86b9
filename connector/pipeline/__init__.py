"""From readings to points and events. `run`, `replay` and `demo` share all of it."""
