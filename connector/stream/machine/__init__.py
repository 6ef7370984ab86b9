"""What a machine is doing. These stages stand between a stream's samples and its chart:

    derive -> running -> cycles -> modes -> settling -> pace -> context -> specs

A stream has only the stages that its config asks for. They go by the samples' own times, so a
replay decides as the worker did.
"""
