"""The memory that the event loop shares with its caller."""

import enum


class LoopState(enum.IntEnum):
    """The words that the loop shares with its caller."""

    NEXT_EVENT = 0
    EVENTS = enum.auto()
    TABLES = enum.auto()  # the number of tables: one per variation of the objects
    TABLE_BYTES = enum.auto()
    WEIGHTINGS = enum.auto()  # the number of all variations, of the objects or of the weight
    FRAMES = enum.auto()  # the address of the frames
    FRAME_BYTES = enum.auto()
    BLOCK_BYTES = enum.auto()  # a block of rows ends once this many bytes of frames are in use
    WAITING = enum.auto()  # the address of the list of waiting frames
    SERIAL = enum.auto()
    GROUPS = enum.auto()  # the address of each event's group (such as a grid point), or null
    CUTFLOWS = enum.auto()  # the address of [group, weighting, step, FLOW_WORDS]
    LOSSES = enum.auto()  # the address of [step, region]: see `_counting.count_losses`
    ROWS = enum.auto()  # the address of [event, table and the outputs, row]
    ROW_COUNT = enum.auto()
    ROW_CAPACITY = enum.auto()
    FILLS = enum.auto()  # the address of [row, weighting and weight, fill]
    FILL_COUNT = enum.auto()
    FILL_CAPACITY = enum.auto()


class Sum(enum.IntEnum):
    """The sums over the events that end at a step."""

    EVENTS = 0
    WEIGHTS = enum.auto()
    SQUARES = enum.auto()  # of the weights
    WITHOUT_A_WEIGHT = enum.auto()  # the number of events whose weight is missing
    FALLBACKS = enum.auto()  # the number of events that fell back on the nominal weight


FLOW_WORDS = len(Sum)
# Two further steps follow those of the selection: one for the events that lack a weight, and one
# for the events that pass.
FURTHER_STEPS = 2
FIRST_OUTPUT = 2
# A table's list of weightings starts with its length, followed by three words per weighting: the
# number of its variation, and the numbers (from 1) of its two factors among the weights. Number 0
# stands for a factor of 1.
WEIGHTING_WORDS = 3
