/* Small things that every library uses. Time is nanoseconds on a monotonic clock throughout. */
#ifndef WEFT_COMMON_H
#define WEFT_COMMON_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define WEFT_US UINT64_C(1000)
#define WEFT_MS UINT64_C(1000000)
#define WEFT_SECOND UINT64_C(1000000000)

#define WEFT_DIM(array) (sizeof(array) / sizeof((array)[0]))
#define WEFT_BIT(n) (UINT64_C(1) << (n))
#define WEFT_LIKELY(x) __builtin_expect(!!(x), 1)
#define WEFT_UNLIKELY(x) __builtin_expect(!!(x), 0)
#define WEFT_UNUSED __attribute__((unused))
#define WEFT_PRINTF(format_arg, first) __attribute__((format(printf, format_arg, first)))
#define WEFT_CONTAINER(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* Runs the body with `index` set to each bit of `bits`, lowest first. `bits` is read once. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `index` is a name. */
#define WEFT_FOREACH_BIT(index, bits)                                    \
	for (uint64_t index##_left = (bits), index;                      \
	     index##_left && (index = __builtin_ctzll(index##_left), 1); \
	     index##_left &= index##_left - 1)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Big-endian loads and stores at any alignment. */

static inline uint16_t weft_load16(const void *p)
{
	uint16_t v;

	memcpy(&v, p, sizeof(v));
	return be16toh(v);
}

static inline uint32_t weft_load32(const void *p)
{
	uint32_t v;

	memcpy(&v, p, sizeof(v));
	return be32toh(v);
}

static inline uint64_t weft_load64(const void *p)
{
	uint64_t v;

	memcpy(&v, p, sizeof(v));
	return be64toh(v);
}

static inline void weft_store16(void *p, uint16_t v)
{
	v = htobe16(v);
	memcpy(p, &v, sizeof(v));
}

static inline void weft_store32(void *p, uint32_t v)
{
	v = htobe32(v);
	memcpy(p, &v, sizeof(v));
}

static inline void weft_store64(void *p, uint64_t v)
{
	v = htobe64(v);
	memcpy(p, &v, sizeof(v));
}

/* A counter that one thread writes and any thread reads. Relaxed: it orders nothing. */

static inline void weft_count(uint64_t *counter, uint64_t n)
{
	__atomic_store_n(counter, *counter + n, __ATOMIC_RELAXED);
}

static inline uint64_t weft_counted(const uint64_t *counter)
{
	return __atomic_load_n(counter, __ATOMIC_RELAXED);
}

/* Receives counters one by one. `name` is lower case with underscores. */
typedef void weft_counter_fn(void *arg, const char *name, uint64_t value);

#endif
