"""Where the C++ files of this installation lie. Asking needs no other package."""

import os

_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def get_include() -> str:
    """Return the folder of the C++ headers, for `-I`. Most stand-ins are in its folder `compat`.

    Returns:
        Its absolute path.

    >>> os.path.isfile(os.path.join(get_include(), "mt2engine.h"))
    True
    """
    return os.path.join(_PACKAGE, "include")


def get_cmake_dir() -> str:
    """Return the folder to give CMake as `mt2engine_DIR`, for `find_package(mt2engine)`.

    Returns:
        Its absolute path.

    >>> os.path.isfile(os.path.join(get_cmake_dir(), "mt2engineConfig.cmake"))
    True
    """
    return os.path.join(_PACKAGE, "cmake")
