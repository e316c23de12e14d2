"""Converts the text of command-line flags into values."""

import argparse
import re


def parse_numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 0,80.4, not {text!r}") from None


def parse_count(text: str) -> int:
    if not re.fullmatch(r"\d[\d_]{0,15}(?<!_)(e\d)?", text) or "__" in text:
        raise argparse.ArgumentTypeError(f"expected a count such as 5000 or 1e6, not {text!r}")
    return int(float(text))


def parse_assignments(text: str) -> list[tuple[str, float]]:
    try:
        return [
            (name.strip(), float(value))
            for name, value in (part.split("=") for part in text.split(","))
        ]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}") from None


def parse_measurement(text: str) -> tuple[str, tuple[float, float]]:
    try:
        name, value, error = re.split(r"=|\+/?-|±", text)
        return name.strip(), (float(value), float(error))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE+-ERROR, not {text!r}") from None


def parse_simulation(text: str) -> dict[str, object]:
    file, _, masses = text.rpartition("=")
    if not file or not re.fullmatch(r"[-+\d.eE, ]+,[-+\d.eE ]+", masses):
        raise argparse.ArgumentTypeError("expected FILE=M0,M1,…, such as tt.root=0,80.4,172.5")
    return {"files": [file], "masses": parse_numbers(masses)}


def parse_codes(text: str) -> list[int]:
    if not re.fullmatch(r"-?\d{1,10}(,-?\d{1,10})*", text):
        raise argparse.ArgumentTypeError(f"expected PDG codes such as 12,1000022, not {text!r}")
    return [int(part) for part in text.split(",")]


def parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)
    if match is None or int(match[1]) >= int(match[2]):
        raise argparse.ArgumentTypeError(f"expected I/N with I from 0 to N − 1, not {text!r}")
    return int(match[1]), int(match[2])
