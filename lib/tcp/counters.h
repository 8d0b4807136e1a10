/* A stack's counters. One table gives each its field and its name. */
#ifndef TCP_COUNTERS_H
#define TCP_COUNTERS_H

#include "weft_common.h"

#define TCP_EVENTS(X)        \
	X(rx_frames)         \
	X(tx_frames)         \
	X(rx_bytes)          \
	X(tx_bytes)          \
	X(accepted)          \
	X(connected)         \
	X(retransmits)       \
	X(fast_retransmits)  \
	X(timeouts)          \
	X(window_probes)     \
	X(out_of_order)      \
	X(challenge_acks)    \
	X(resets_sent)       \
	X(resets_received)   \
	X(cookies_sent)      \
	X(cookies_accepted)  \
	X(arp_requests_sent) \
	X(arp_replies_sent)  \
	X(echo_replies)

#define TCP_DROPS(X)          \
	X(malformed_frame)    \
	X(oversized_frame)    \
	X(other_mac)          \
	X(other_address)      \
	X(other_protocol)     \
	X(bad_source)         \
	X(bad_ip_checksum)    \
	X(bad_tcp_checksum)   \
	X(bad_icmp_checksum)  \
	X(ip_fragment)        \
	X(no_route)           \
	X(address_conflict)   \
	X(arp_cache_full)     \
	X(arp_unanswered)     \
	X(no_connection)      \
	X(bad_cookie)         \
	X(bad_flags)          \
	X(bad_ack)            \
	X(bad_reset)          \
	X(unexpected_syn)     \
	X(duplicate)          \
	X(out_of_window)      \
	X(after_close)        \
	X(too_many_holes)     \
	X(hold_buffers_full)  \
	X(send_buffers_full)  \
	X(control_queue_full) \
	X(no_mbuf)            \
	X(connection_limit)   \
	X(no_source_port)     \
	X(half_open_expired)  \
	X(peer_timed_out)     \
	X(close_timed_out)    \
	X(time_wait_evicted)

#define TCP_FIELD(name) uint64_t name;

struct tcp_counters {
	TCP_EVENTS(TCP_FIELD)
	TCP_DROPS(TCP_FIELD)
};

#define TCP_COUNT(tcp, name) weft_count(&(tcp)->counters.name, 1)

#endif
