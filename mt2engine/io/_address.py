"""The address of an input. Only `path` may hold a credential, so it is never shown or stored."""

import posixpath
import re
from typing import NamedTuple
from urllib.parse import unquote

from ..common._errors import without_credentials

_CREDENTIAL_PARAMETER = re.compile(
    r"token|sig|auth|key|secret|cred|pass|expir|policy|^x-(amz|goog)|^xrd|^s[a-z]{1,4}=", re.I
)


class Address(NamedTuple):
    path: str  # absolute, or a URL
    tree: str | None = None

    @property
    def shown(self) -> str:
        if self.is_remote:
            return without_credentials(self.path.partition("?")[0])
        return self.path.encode("utf-8", "surrogateescape").decode("utf-8", "replace")

    def __str__(self) -> str:
        return self.shown if self.tree is None else f"{self.shown}:{self.tree}"

    def __repr__(self) -> str:
        return str(self)

    @property
    def is_remote(self) -> bool:
        return "://" in self.path

    @property
    def remote_identity(self) -> tuple[str, ...]:
        """A key that is equal for two URLs of the same file, whatever their credentials."""
        scheme, _, rest = self.shown.partition("://")
        host, _, path = rest.partition("/")
        query = [
            p
            for p in self.path.partition("?")[2].split("&")
            if p and not _CREDENTIAL_PARAMETER.search(p)
        ]
        return scheme.lower(), host.lower(), posixpath.normpath(unquote(path).lstrip("/")), *query

    def may_share_a_tree(self, other: "Address") -> bool:
        """Return whether two addresses of one file may mean the same tree; None matches any."""
        names = {a.tree and a.tree.split(";")[0].strip("/") for a in (self, other)}
        return len(names) == 1 or None in names


def is_temporary_or_hidden(name: str) -> bool:
    """Return whether a name marks an unfinished or bookkeeping file: _temporary, .part-0.crc."""
    return name.startswith(("_", "."))
