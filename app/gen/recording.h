/* The events of a capture file, ready to be sent. */
#ifndef WEFT_GEN_RECORDING_H
#define WEFT_GEN_RECORDING_H

#include "options.h"
#include "weft_buffer.h"

struct recorded {
	uint64_t order; /* its frame's number in the file */
	size_t at;	/* in `bytes` */
	uint32_t sender;
};

struct recording {
	struct weft_buffer bytes;
	struct weft_buffer list; /* of struct recorded, in order */
	size_t count;		 /* 0 without a recording */
	uint64_t *dpids;	 /* of a control channel's senders */
};

static inline struct recorded *recording_at(const struct recording *recording, size_t index)
{
	return (struct recorded *)weft_buffer_data(&recording->list) + index;
}

/* For --replay it sets the number of switches and the version, and for either the count. */
int recording_load(struct recording *recording, struct options *options, struct weft_error *err);
void recording_add(struct recording *recording, const uint8_t *message, uint32_t sender,
		   uint64_t order);
void recording_free(struct recording *recording);

/* channels.c: the TCP connections in a capture. */
struct channels {
	struct weft_buffer segments;
	struct weft_buffer payloads;
};

void channels_take(struct channels *channels, const uint8_t *ip, size_t len, uint64_t order);
/* Adds the switches' events, and frees `channels`. */
int channels_extract(struct channels *channels, struct recording *recording,
		     struct options *options, struct weft_error *err);

#endif
