"""The instruction set of a program. Instruction i writes register i, from earlier ones."""

(
    INPUT,
    CONSTANT,
    ADD,
    SUBTRACT,
    MULTIPLY,
    DIVIDE,
    IS_POSITIVE,
    IS_ZERO,
    AND,
    SELECT,
    MAXIMUM,
    BLUR,
    LOOKUP,
    LOG,
    LOG1P,
    EXP,
    EXPM1,
    FLOOR,
    SNAP,
    LOG_GAMMA,
    DIGAMMA,
    SIN,
    COS,
    ATAN,
    ERFC,
    TABLE,
) = range(26)

SNAP_ULPS = 4
"""SNAP moves a number to a whole one that is within this many ulps."""

(
    FIRST_RATE,
    SLOPE,
    ROOM,
    WINDOW,
    EDGE,
    RATE,
    EXPONENT,
    GUARDS,
) = range(8)
"""The outputs of a chain's program. Any number of guards come last."""
