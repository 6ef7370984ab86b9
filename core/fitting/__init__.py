"""The steps of Phase I, which learns a baseline from a history. `phase1.fit` lists them."""
