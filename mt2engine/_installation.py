"""The locations of this installation's C++ files. This module imports no other package."""

import os

_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def get_include() -> str:
    """Return the folder of the C++ headers, to pass to the compiler with `-I`.

    Most of the drop-in replacements for other libraries' headers are in its subfolder `compat`.

    Returns:
        The absolute path of the folder.

    >>> os.path.isfile(os.path.join(get_include(), "mt2engine.h"))
    True
    """
    return os.path.join(_PACKAGE, "include")


def get_cmake_dir() -> str:
    """Return the folder to give CMake as `mt2engine_DIR`, for `find_package(mt2engine)`.

    Returns:
        The absolute path of the folder.

    >>> os.path.isfile(os.path.join(get_cmake_dir(), "mt2engineConfig.cmake"))
    True
    """
    return os.path.join(_PACKAGE, "cmake")
