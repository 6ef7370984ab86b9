"""The parts of Phase II, in which new samples are charted against a baseline."""
