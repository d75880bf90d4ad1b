"""The one route from kernels to machine code, which a first run, the wheels and the C library all take.

| Module | Its job |
|---|---|
| `functions.py` | Lists the kernels, entries and routines that have been declared |
| `frontend.py`, `intrinsics.py` | numba translates a function and its kernels into LLVM's intermediate language (IR) |
| `python_call.py` | Adds the IR through which Python calls an entry |
| `code_targets.py`, `backend.py` | LLVM optimises the IR for one kind of processor, and writes an object file |
| `fingerprint.py`, `cache.py` | Keep object files, and find those that match the source and the processor |
| `loader.py` | Links an object file into this process, after compiling it if there is none |

Only the front end needs numba, which is slow to import. So a process whose object files exist never imports it.
"""
