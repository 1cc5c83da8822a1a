"""Builds, imports and drives a sampler. Each folder imports only from those before it.

support       errors, files, time and progress
ir            the plain records that the compiler hands over
jit           build, cache and import
model         a problem with numbers, and what is asked of it
processes     how paths move, and where they stop
kernel        calling a binary: here, on threads, on a cluster
diagnostics   reasons to doubt an answer
estimation    from sums to a value and its error
methods       a module or a folder for each method
driver        choosing methods, and sharing the time
"""
