/* What an operator can set about the engine. Times are nanoseconds; counts are for each worker. */
#ifndef WEFT_ENGINE_PARAMS_H
#define WEFT_ENGINE_PARAMS_H

#include "weft_stream.h"

#define WEFT_ENGINE_MAX_WORKERS 32

struct weft_engine_params {
	uint32_t versions;	    /* the set of OpenFlow versions to offer */
	uint64_t echo_interval;	    /* of silence before a probe, and again before giving up */
	uint64_t handshake_timeout; /* from a connection to its FEATURES_REPLY */
	uint64_t deadline;	    /* for a module's fence, unless the composition gives one */
	uint64_t quiet_time;	    /* likewise, for a module without fences */
	bool spin;		    /* never back off when idle */

	bool translate; /* modules of OpenFlow 1.0 get switches of 1.3 too */
	bool discovery; /* of links, by probes */
	uint64_t probe_interval;
	uint64_t link_timeout;

	unsigned int max_switches;
	unsigned int max_address_switches; /* from one address; 0 for seven eighths */
	unsigned int max_channels;	   /* connections to modules */
	unsigned int max_half_open;
	unsigned int max_transactions;
	unsigned int max_switch_transactions; /* on one switch */
	unsigned int max_xids;		      /* a power of two */
	unsigned int mbufs;		      /* on each port; 0 for the driver's default */
	unsigned int max_rules;		      /* on one switch */
	size_t rule_memory;
	size_t max_queued;    /* bytes waiting to go to one switch */
	size_t buffer_memory; /* bytes of message buffers */

	struct weft_tls_files tls;
};

#endif
