/*
 * What a layer over the stream drivers provides. It stands between a stream's owner and any
 * driver, which is then its carrier. A program has one layer at most: that for TLS.
 */
#ifndef WEFT_STREAM_LAYER_H
#define WEFT_STREAM_LAYER_H

#include "weft_stream_driver.h"

/* `state` is what `create` made, at a net's first URI that names the layer. */
struct weft_stream_layer {
	const char *scheme;  /* "DRIVER+SCHEME:" puts it over that driver */
	const char *carrier; /* the driver under "SCHEME:" alone */

	int (*check)(const struct weft_tls_files *files, struct weft_error *err);
	void *(*create)(const struct weft_net_params *params, struct weft_error *err);
	/* The handler for the carrier's listener, which `destroy` frees. NULL if out of memory. */
	const struct weft_stream_handler *(*wrap)(void *state,
						  const struct weft_stream_handler *owner);
	/* The handler for a carrier that connects. */
	const struct weft_stream_handler *dialling;
	/*
	 * Takes over such a carrier, which is new, and returns the owner's stream; or NULL if out
	 * of memory. `name` is "" or what the other end must prove to be, and lasts as long as the
	 * net.
	 */
	struct weft_stream *(*dial)(void *state, struct weft_stream *carrier, const char *name,
				    const struct weft_stream_handler *owner);
	/* After the carriers have been destroyed. */
	void (*destroy)(void *state);
	void (*counters)(const void *state, unsigned int poller, bool drops,
			 weft_counter_fn *report, void *arg);

	/* As a driver's. Each runs before that of any driver. */
	unsigned int (*poll)(void *state, unsigned int poller, uint64_t now);
	void (*flush)(void *state, unsigned int poller);
	uint64_t (*idle_for)(void *state, unsigned int poller);
};

void weft_stream_register_layer(const struct weft_stream_layer *layer);

#define WEFT_STREAM_LAYER(layer)                                        \
	__attribute__((constructor)) static void register_##layer(void) \
	{                                                               \
		weft_stream_register_layer(&(layer));                   \
	}

unsigned int weft_poller_index(const struct weft_poller *poller);

#endif
