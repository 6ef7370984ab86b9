"""What compiled code needs: its decorators, its cache on disk, and state with named fields."""
