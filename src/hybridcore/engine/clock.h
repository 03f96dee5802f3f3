/* A monotonic clock that needs no GIL. */
#ifdef _WIN32
/* Without these, windows.h defines macros named min, max and small. */
#define NOMINMAX
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
static inline double hybrid_seconds(void) {
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    return (double)ticks.QuadPart / (double)per_second.QuadPart;
}
#else
#include <time.h>
static inline double hybrid_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif
