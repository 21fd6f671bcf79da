"""The tools that kernels are written with, so that the kernels themselves read plainly.

Rules of the house:

- Indexing is bounds-checked in every kernel. `get`, `put` and the other unchecked intrinsics are for
  hot loops whose bounds were checked just before.
- Arithmetic is int64. `uint64` mixed with `int64` becomes a float, so words are stored as int64 and
  shifted with `logical_shift`, and `get` and `at` widen whatever they read.
- Kernels release the GIL, and neither allocate nor count references. So they must not return an
  array. They report trouble by raising, with a constant message.
- numba mistypes `:=`, so kernels do not use it.
- Read-only arrays are a type of their own and compile a second time.
"""

from tightgraph.codec.jit.compile import inline, kernel, specialised, subroutine

__all__ = ["inline", "kernel", "specialised", "subroutine"]
