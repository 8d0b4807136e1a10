/* What a net and its pollers share. */
#ifndef WEFT_STREAM_NET_H
#define WEFT_STREAM_NET_H

#include <rte_common.h>

#include "weft_stream_layer.h"

#define NET_MAX_DRIVERS 8
#define NAME_OPTION ",name="

/* A driver that the net uses, and its state there. */
struct net_driver {
	const struct weft_stream_driver *ops;
	void *state;
};

struct weft_target {
	const struct net_driver *driver;
	void *place;
	const char *name; /* within `uri`, for the layer's `dial`; NULL if there is no layer */
	struct weft_target *next;
	char uri[];
};

struct weft_net {
	struct weft_net_params params;
	struct net_driver drivers[NET_MAX_DRIVERS];
	unsigned int driver_count;
	const struct weft_stream_layer *layer; /* NULL unless a URI names it */
	void *layer_state;
	struct weft_poller **pollers;
	char **listeners;
	unsigned int listener_count;
	struct weft_target *targets;
	bool started;
};

struct weft_poller {
	const struct weft_net *net;
	unsigned int index;
	int wake_fd;
	int input_fd;	      /* of weft_poller_fd(), or -1 */
	unsigned int watched; /* how many of the drivers that has been given */
	void *user;
	/* Other threads write this, so it has a cache line to itself. */
	unsigned int sleep __rte_cache_aligned;
};

/* Pairs with the release in join(), which a target may cause while the pollers run. */
static inline unsigned int net_driver_count(const struct weft_net *net)
{
	return __atomic_load_n(&net->driver_count, __ATOMIC_ACQUIRE);
}

/* Pairs with the release in weft_layer_use(), likewise. */
static inline const struct weft_stream_layer *net_layer(const struct weft_net *net)
{
	return __atomic_load_n(&net->layer, __ATOMIC_ACQUIRE);
}

/* NULL with errno set. */
struct weft_poller *weft_poller_create(const struct weft_net *net, unsigned int index);
void weft_poller_destroy(struct weft_poller *poller);

/* layer.c */

/* NULL if the program has no layer. */
const char *weft_layer_scheme(void);
bool weft_layer_named(const char *uri);
/* Whether `uri` names the layer, over the driver with this scheme. */
bool weft_layer_over(const char *uri, const char *driver);
/* The NAME of a final ",name=NAME" in a URI that names the layer, or else NULL. */
const char *weft_layer_name(const char *uri);
int weft_layer_use(struct weft_net *net, struct weft_error *err);
/* The handler to give the driver in place of `owner`, for a URI that names the layer. */
const struct weft_stream_handler *weft_layer_wrap(struct weft_net *net,
						  const struct weft_stream_handler *owner,
						  struct weft_error *err);

#endif
