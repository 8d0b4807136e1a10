/* The command line of weft-gen. */
#ifndef WEFT_GEN_OPTIONS_H
#define WEFT_GEN_OPTIONS_H

#include "weft_eal.h"

/* A count or a time that has no limit. Far enough from overflow to be added to the clock. */
#define UNLIMITED (UINT64_C(1) << 62)

enum protocol {
	PROTOCOL_UDP,
	PROTOCOL_TCP,
	PROTOCOL_ICMP,
	PROTOCOL_ARP,
	PROTOCOLS
};

extern const char *const protocol_names[];

/* Times are nanoseconds. */
struct options {
	const char *connect;
	uint64_t switches;
	uint64_t first_dpid;
	uint64_t hosts;	    /* on each switch */
	uint64_t in_flight; /* on each switch */
	uint64_t rate;	    /* events a second from all switches; 0 for a closed loop */
	uint64_t count;
	uint64_t duration;
	uint64_t warmup;
	uint64_t timeout;
	uint64_t connect_timeout;
	uint8_t version;
	uint8_t mix[PROTOCOLS]; /* the percentage of the hosts that send each */
	const char *replay;
	const char *wrap;
	bool version_given;
	bool interactive;
	bool search;
	bool expect_any;
	bool unbuffered;
	bool silent;
	bool spin;
	bool json;
};

/* Returns 0, 1 if it has printed the help and there is nothing more to do, or -EINVAL. */
int options_read(struct options *options, const struct weft_args *args, struct weft_error *err);
/* For the prompt: `name` is a flag without its dashes. */
int options_set(struct options *options, const char *name, const char *text,
		struct weft_error *err);
/* The name of the one protocol, or else the mix as it is typed. */
const char *options_mix_text(const struct options *options, char out[64]);

#endif
