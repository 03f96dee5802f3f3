# Why a run ended. hybridopt.Status gives these numbers their public names.

cdef enum Status:
    RUNNING = -1
    CONVERGED = 0
    TARGET = 1
    MAXFEV = 2
    MAXITER = 3
    MAXTIME = 4
    CALLBACK = 5
    STALLED = 6
    NO_FINITE_VALUE = 7
    INFEASIBLE = 8
    UNBOUNDED = 9
    INTERRUPTED = 10
