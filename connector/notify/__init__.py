"""`driftline notify`: tells people and other systems of the events on the alarm topic."""
