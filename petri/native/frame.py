"""The block of memory that native functions share with their caller.

It is an array of 64-bit words: a header, the constants, and then three words for each place, which say where
its tokens are in a packed marking. Each thread needs a frame of its own.
"""

FAULT = 0  # after a function returns -1: a position on the tape, or -1 - place if that place's field is too small
FAULT_VALUE = 1  # the offending number, as a double
WORDS = 2  # the length of a packed marking
CONSTANTS = 3

FIELD_WORD, FIELD_SHIFT, FIELD_MASK = range(3)
FIELD_SIZE = 3

# A successor, as native code writes it: these words, of which the marking may take several.
RECORD_RULE, RECORD_SPEED, RECORD_MARKING = range(3)
