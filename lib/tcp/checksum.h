/* The Internet checksum of a segment, with the widest vectors that the CPU has. */
#ifndef WEFT_TCP_CHECKSUM_H
#define WEFT_TCP_CHECKSUM_H

#include <stddef.h>
#include <stdint.h>

/* Each gives what rte_raw_cksum() does, for up to 65,535 bytes. */
typedef uint16_t tcp_sum_fn(const void *data, size_t len);

/* Those that this CPU can run, the fastest first, and then NULL. */
extern tcp_sum_fn *tcp_sums[];

static inline uint16_t tcp_fold(uint64_t sum)
{
	sum = (sum >> 32) + (uint32_t)sum;
	sum = (sum >> 16) + (uint16_t)sum;
	sum = (sum >> 16) + (uint16_t)sum;
	return (sum >> 16) + (uint16_t)sum;
}

#endif
