"""ROOT's Double32_t and Float16_t, which are stored in fewer bits than they have in memory.

A title such as `[-pi,pi,20]` gives a range and a number of bits. The rules are those in the
documentation of ROOT's `TBufferFile::WriteDouble32` and `TBufferFile::WriteFloat16`.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from ..common._types import Stored

_RANGE = re.compile(r"\[([^\[\],]*),([^\[\],]*)(?:,([^\[\]]*))?\]")
_ANGLES = {"2pi": 2.0, "2*pi": 2.0, "twopi": 2.0, "pi/2": 0.5, "pi/4": 0.25, "pi": 1.0}
_LEADING_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_ALL_BITS, _LONGEST_MANTISSA, _FLOAT16_MANTISSA, _FLOAT_MANTISSA = 32, 14, 12, 23
_TRUNCATED = np.dtype([("exponent", "u1"), ("mantissa", ">u2")])


def _limit(text: str) -> float:
    text = text.lower().replace(" ", "")
    for angle, multiple in _ANGLES.items():
        if angle in text:
            return math.pi * (-multiple if "-" in text else multiple)
    number = _LEADING_NUMBER.match(text)
    return float(number[0]) if number else 0.0


def dimensions_of(title: str) -> int:
    """Return the number of array dimensions in a leaf's title, such as `x[n][2]/f[0,1,12]`."""
    return len(re.findall(r"\[\w+\]", title.partition("/")[0]))


class PackedFloat(NamedTuple):
    low: float
    high: float
    bits: int  # width of the integer that counts steps from `low`, or of a truncated mantissa
    is_float16: bool

    @classmethod
    def from_title(cls, title: str, is_float16: bool) -> "PackedFloat":
        low, high, bits = (_RANGE.findall(title) or [("", "", "")])[0]
        count = int(_limit(bits))
        return cls(_limit(low), _limit(high), count if 2 <= count <= 32 else _ALL_BITS, is_float16)

    @property
    def dtype(self) -> np.dtype:
        """The type of one value as it is stored in the file."""
        if self.low < self.high:
            return np.dtype(">u4")
        return _TRUNCATED if self.is_float16 or self.bits <= _LONGEST_MANTISSA else np.dtype(">f4")

    def unpack(self, stored: np.ndarray) -> Stored:
        in_memory = np.float32 if self.is_float16 else np.float64
        if self.low < self.high:
            steps = 2**self.bits if self.bits < _ALL_BITS else 2**_ALL_BITS - 1
            scaled: Stored = stored / (steps / (self.high - self.low)) + self.low
            return scaled.astype(in_memory)
        if self.dtype != _TRUNCATED:
            return stored.astype(in_memory)
        bits = self.bits if self.bits <= _LONGEST_MANTISSA else _FLOAT16_MANTISSA
        exponent, mantissa = (stored[part].astype(np.uint32) for part in ("exponent", "mantissa"))
        sign = 1 << (bits + 1)
        pattern = exponent << _FLOAT_MANTISSA | (mantissa & (sign - 1)) << (_FLOAT_MANTISSA - bits)
        magnitude = pattern.view(np.float32)
        return np.where(mantissa & sign, -magnitude, magnitude).astype(in_memory)
