/*
 * Stands in for the compiler's header in tools/lint, the unit tests and the sanitizer build. DPDK's
 * headers include that one, and parsing its thousands of AVX intrinsics takes most of a file's
 * time, even for a target that has none.
 */
#ifdef __AVX__
#include_next <immintrin.h>
#else
#include <nmmintrin.h>
#endif
