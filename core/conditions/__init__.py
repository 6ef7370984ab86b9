"""Given variables, such as the weather or the load, which explain the watched ones."""
