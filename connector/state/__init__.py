"""What a worker keeps in the state topic, and how it is written and read."""
