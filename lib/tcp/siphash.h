/* The keyed hash behind sequence numbers, cookies and source ports. DPDK's hashes are not keyed. */
#ifndef TCP_SIPHASH_H
#define TCP_SIPHASH_H

#include "weft_common.h"

/* SipHash-2-4 of `count` little-endian words. */
uint64_t tcp_siphash(const uint64_t key[2], const uint64_t *words, size_t count);

#endif
