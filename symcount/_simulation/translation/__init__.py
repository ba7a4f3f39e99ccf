"""From the kernels' Python to LLVM's language.

Numba takes twenty seconds over the kernels, as it infers their types and optimises each again
inside every caller. They need little of it: numbers, tuples, tables and loops, in which a variable
keeps the type of its first value. Anything else is a TypeError that names the line.
"""
