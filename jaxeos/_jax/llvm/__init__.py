"""Translate the jaxpr of one state into LLVM's language, with a state in each lane of a vector.

XLA runs a solver as a hundred loops over the whole batch, each with its own start-up and its own pass over memory.
Here a few states at a time go through the whole program, and iterate only as long as the slowest of them.
"""
