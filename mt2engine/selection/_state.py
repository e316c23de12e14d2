"""The memory that the event loop shares with its caller."""

import enum


class LoopState(enum.IntEnum):
    """The words that the loop shares with its caller."""

    NEXT_EVENT = 0
    EVENTS = enum.auto()
    TABLES = enum.auto()  # their number: one for each variation of the objects
    TABLE_BYTES = enum.auto()
    WEIGHTINGS = enum.auto()  # their number: one for each variation, of the objects or the weight
    FRAMES = enum.auto()  # an address
    FRAME_BYTES = enum.auto()
    BLOCK_BYTES = enum.auto()  # once so much of the frames is in use, the block of rows ends
    WAITING = enum.auto()  # the address of the list of the frames that wait
    SERIAL = enum.auto()
    GROUPS = enum.auto()  # the address of each event's group, such as a grid's point; or null
    CUTFLOWS = enum.auto()  # the address of [group, weighting, step, FLOW_WORDS]
    LOSSES = enum.auto()  # the address of [step, region]: see `_counting.count_losses`
    ROWS = enum.auto()  # the address of [event, table and the outputs, row]
    ROW_COUNT = enum.auto()
    ROW_CAPACITY = enum.auto()
    FILLS = enum.auto()  # the address of [row, weighting and weight, fill]
    FILL_COUNT = enum.auto()
    FILL_CAPACITY = enum.auto()


# The events that end at a step: their number, Σw, Σw², the number that have no weight, and the
# number that have taken the nominal one. After the steps of the selection there is one for
# lacking a weight, and one for the events that pass.
FLOW_WORDS, FURTHER_STEPS = 5, 2
FIRST_OUTPUT = 2
# A table's list of weightings has their number, and then three words for each: its own number, and
# those of its two factors among the weights, counted from 1. The factor 0 is 1.
WEIGHTING_WORDS = 3
