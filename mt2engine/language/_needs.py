"""What an analysis asks of a file. The variables find it out, and the reader provides it."""

from dataclasses import dataclass, field


@dataclass
class Needs:
    columns: dict[str, None] = field(default_factory=dict)  # these three are ordered sets
    objects: dict[str, None] = field(default_factory=dict)
    charged: dict[str, None] = field(default_factory=dict)
    required: dict[str, int] = field(default_factory=dict)  # of each object, for an event to count
