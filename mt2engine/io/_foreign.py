"""Unsupported formats, recognised by their content, with advice on how to convert each.

Such a file is not damaged, so it is never skipped.
"""

import re

from ..common._errors import InputError

_NUMBER = rb"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_TO_PARQUET = 'save it as Parquet, as with pandas.{}(FILE).to_parquet("events.parquet")'
_FORMATS = (
    (
        rb"\Aversion https://git-lfs",
        "a Git LFS pointer, and not the data",
        "fetch them with git lfs pull",
    ),
    (
        rb"\A(\.\./)*[./]*(git/)?annex/objects/",
        "a git-annex pointer, and not the data",
        "fetch them with git annex get",
    ),
    (
        rb"^HepMC::|\Ahmpb",
        "HepMC",
        "run it through Delphes (DelphesHepMC3), or save its particles as Parquet with pyhepmc and"
        " awkward",
    ),
    (
        rb"\A(.{512})?\x89HDF\r\n",
        "HDF5",
        _TO_PARQUET.format("read_hdf") + ", or with h5py and ak.to_parquet",
    ),
    (
        rb"^[ \t]*#[ \t]+typ[ \t]+eta[ \t]+phi"
        rb"|^[ \t]*0[ \t]+\d+[ \t]+\d+\s*\n[ \t]*1[ \t]+\d(?:[ \t]+%s){9}" % _NUMBER,
        "LHCO (LHC Olympics) text",
        "convert it to ROOT with Delphes's lhco2root",
    ),
    (
        rb"(?i)\A\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|form|meta|title)\b",
        "a web page, perhaps one that asks to sign in",
        "renew the credential or fetch the file again, and the same command resumes",
    ),
    (rb"\A\x28\xb5\x2f\xfd", "compressed with zstd", "decompress it with zstd -d"),
    (
        rb"\APK\x03\x04",
        "a zip archive, or NumPy's npz",
        "unpack it, or save its arrays with ak.to_parquet",
    ),
    (rb"\A.{257}ustar", "a tar archive", "unpack it with tar xf"),
    (rb"\A(ARROW1|\x93NUMPY)", "an Arrow or NumPy file", "save its arrays with ak.to_parquet"),
    (
        rb"\A[^\0\n]*\n(?:[^\0\n]*\n){0,20}?[^\0\n]*?%s[\]\"]* *[,;\t] *[\[\"]*%s"
        % (_NUMBER, _NUMBER),
        "a table in text, such as CSV",
        _TO_PARQUET.format("read_csv"),
    ),
)
_BYTES_INSPECTED = 1 << 13  # bytes
_BINARY_FORMATS = {b"root\0": "ROOT", b"PAR1": "Parquet"}


def refuse_unsupported_format(start: bytes, compressor: str | None) -> None:
    for magic, name in _BINARY_FORMATS.items() if compressor else ():
        if start.startswith(magic):
            raise InputError(
                f"the file is a {name} file compressed with {compressor}: decompress it first"
            )
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):  # as a spreadsheet saves text
        start = start[:_BYTES_INSPECTED].decode("utf-16", "ignore").encode()
    compression = f", compressed with {compressor}" if compressor else ""
    for pattern, name, advice in _FORMATS:
        if re.search(pattern, start[:_BYTES_INSPECTED], re.MULTILINE | re.DOTALL):
            raise InputError(
                f"the file is {name}{compression}, which mt2engine does not read: {advice}"
            )
