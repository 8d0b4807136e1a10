/* The name under which DPDK asks GCC for the same; see immintrin.h here. */
#ifdef __AVX__
#include_next <x86intrin.h>
#else
#include <nmmintrin.h>
#endif
