/* What a stream driver provides. weft_stream.h has the contracts that these functions keep. */
#ifndef WEFT_STREAM_DRIVER_H
#define WEFT_STREAM_DRIVER_H

#include "weft_stream.h"

struct weft_stream_ops {
	/*
	 * Takes back what was written into the window, and opens one of at least `len` bytes;
	 * returns `tx_at` or NULL. A flush closes the window (`tx_at == tx_end`), so the first
	 * write after it always comes here or to `write`: that is how the driver learns which
	 * streams have output.
	 */
	uint8_t *(*grow)(struct weft_stream *stream, size_t len);
	/* For bytes that do not fit in the window. It adds to `queued` itself. */
	int (*write)(struct weft_stream *stream, const void *data, size_t len);
	void (*resume)(struct weft_stream *stream);
	void (*close)(struct weft_stream *stream);
	void (*abort)(struct weft_stream *stream);
	void (*peer)(const struct weft_stream *stream, char name[WEFT_STREAM_NAME_LEN]);
};

/*
 * `address` is the URI after "SCHEME:"; the caller puts the URI before any error. `state` is what
 * `create` made, one for each net that uses the driver. `poller` is a poller's index.
 */
struct weft_stream_driver {
	const char *scheme;
	bool wakes; /* it announces input with weft_poller_wake(), and needs no `wait_fd` */

	int (*check)(const char *address, bool listen, struct weft_error *err);
	/* Whether only this machine can be at the other end. May be NULL, for never. */
	bool (*is_loopback)(const char *address);
	/* `pollers` is what the driver puts in each stream's `poller`. */
	void *(*create)(const struct weft_net_params *params, struct weft_poller *const *pollers,
			struct weft_error *err);
	/* Writes the address as it was really bound to `bound`. */
	int (*listen)(void *state, const char *address, const struct weft_stream_handler *handler,
		      char *bound, size_t size, struct weft_error *err);
	/* Returns something for `connect`, which `destroy` frees. */
	void *(*target)(void *state, const char *address, struct weft_error *err);
	int (*start)(void *state, struct weft_error *err);
	void (*destroy)(void *state);
	void (*counters)(const void *state, unsigned int poller, bool drops,
			 weft_counter_fn *report, void *arg);

	/* The rest run on the poller's thread. */
	unsigned int (*poll)(void *state, unsigned int poller, uint64_t now);
	void (*flush)(void *state, unsigned int poller, uint64_t now);
	/* A descriptor that is readable when there is input. NULL if the driver must be polled. */
	int (*wait_fd)(void *state, unsigned int poller);
	/*
	 * How long after the last poll there is work that `wait_fd` does not announce: 0 if there
	 * is some now, UINT64_MAX if none is foreseen. May be NULL.
	 */
	uint64_t (*idle_for)(const void *state, unsigned int poller);
	unsigned int (*closing)(const void *state, unsigned int poller);
	struct weft_stream *(*connect)(void *state, unsigned int poller, void *target,
				       const struct weft_stream_handler *handler, void *user);

	struct weft_stream_driver *next; /* the registry's */
};

void weft_stream_register(struct weft_stream_driver *driver);

#define WEFT_STREAM_DRIVER(driver)                                       \
	__attribute__((constructor)) static void register_##driver(void) \
	{                                                                \
		weft_stream_register(&(driver));                         \
	}

#endif
