"""The job objects of Windows, which end a program and all that it has started."""

import ctypes
import sys

assert sys.platform == "win32"

_KERNEL = ctypes.WinDLL("kernel32")
_KERNEL.CreateJobObjectW.restype = _KERNEL.OpenProcess.restype = ctypes.c_void_p
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000
_SET_QUOTA_AND_TERMINATE = 0x101
_LIMITS_SIZE, _FLAGS_OFFSET = 144, 16
"""The layout of `JOBOBJECT_EXTENDED_LIMIT_INFORMATION`."""


class Job:
    """Its processes end when it is closed, as it is if this process dies."""

    def __init__(self, process_id: int) -> None:
        self._handle = ctypes.c_void_p(_KERNEL.CreateJobObjectW(None, None))
        limits = ctypes.create_string_buffer(_LIMITS_SIZE)
        ctypes.c_uint32.from_buffer(limits, _FLAGS_OFFSET).value = _KILL_ON_JOB_CLOSE
        _KERNEL.SetInformationJobObject(self._handle, _EXTENDED_LIMITS, limits, _LIMITS_SIZE)
        if process := ctypes.c_void_p(_KERNEL.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, process_id)):
            _KERNEL.AssignProcessToJobObject(self._handle, process)
            _KERNEL.CloseHandle(process)

    def close(self) -> None:
        handle, self._handle = self._handle, ctypes.c_void_p()
        if handle:
            _KERNEL.CloseHandle(handle)
