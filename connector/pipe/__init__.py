"""`driftline pipe`: an `Engine` between standard input and output, in line protocol."""
