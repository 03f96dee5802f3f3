# Guesses at the variables' units. Steps and tolerances follow each variable's size (see box.pxd),
# and where that is far off a local method can stop anywhere and see no slope. So a method that
# runs alone searches again under each other guess that its first and last points suggest.

from hybridcore.engine.box cimport Box

cdef enum Guess:
    USUAL
    OWN_SIZES           # a variable that began and ended tiny is tiny, as a length in metres
    ZEROS_LIKE_OTHERS   # and one that began at 0 is as large as the largest
    OFFSETS             # or a large one that hardly moved varies on a small scale, as a date

# Set the box's sizes by a guess. False if it has nothing new to say.
cdef bint adopt(Guess guess, Box box, const double* origin, const double* x) noexcept nogil
