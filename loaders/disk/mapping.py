"""Memory maps that hold no descriptor. Python's keep one each, and a server may map thousands of files."""

import ctypes
import errno
import mmap
import os
import sys
import weakref
from contextlib import suppress

import numpy as np

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = ctypes.c_void_p
_libc.mmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_int64)
_libc.munmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t)
_libc.madvise.argtypes = (ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)
_MAP_FAILED = ctypes.c_void_p(-1).value
_POPULATE_READ = 22 if sys.platform == "linux" else mmap.MADV_NORMAL


class Mapping:
    """`np.asarray` gives its bytes, and it is unmapped when the last array over it has gone.

    It may reach past the end of its file, but touching a page that lies wholly there kills the process.
    """

    def __init__(self, descriptor: int, size: int, is_writable: bool = False) -> None:
        protection = mmap.PROT_READ | (mmap.PROT_WRITE if is_writable else 0)
        self._address, self._size = _libc.mmap(None, size, protection, mmap.MAP_SHARED, descriptor, 0), size
        if self._address == _MAP_FAILED:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        weakref.finalize(self, _libc.munmap, self._address, size).atexit = False
        self.__array_interface__ = {
            "version": 3,
            "shape": (size,),
            "typestr": np.dtype(np.uint8).str,
            "data": (self._address, not is_writable),
        }

    def advise(self, advice: int) -> None:
        _libc.madvise(self._address, self._size, advice)

    def has_lost_its_end(self) -> bool:
        """Whether reading the last page would kill the process. Linux tells from 5.14 on."""
        last_page = self._address + (self._size - 1) // mmap.PAGESIZE * mmap.PAGESIZE
        return _libc.madvise(last_page, 1, _POPULATE_READ) != 0 and ctypes.get_errno() == errno.EFAULT

    def location(self) -> bytes | None:
        """Where the file is now, however it has been renamed, on a system that tells."""
        end = self._address + self._size + -self._size % mmap.PAGESIZE
        with suppress(OSError):
            return os.readlink(b"/proc/self/map_files/%x-%x" % (self._address, end))
        return None
