/* A job of the control lcore that reaches no module, such as the ToY agent. All on that lcore. */
#ifndef WEFT_SERVICE_H
#define WEFT_SERVICE_H

#include "weft_config.h"

struct weft_control;
struct rte_tel_data;

/* `state` is what `start` made; with none, nothing else is called. Any function may be NULL. */
struct weft_service {
	/* Its key at the top level of the configuration file, or NULL. It reads that itself. */
	const char *section;
	/* Those with a lower rank start first, and stop last. */
	int rank;

	/* Needs no EAL. It runs before `start` too. */
	int (*check)(const struct weft_config *config, struct weft_error *err);
	/* The workers run by now, and no switch has been granted its datapath id. */
	int (*start)(struct weft_control *control, const struct weft_config *config, void **state,
		     struct weft_error *err);
	/* The workers have ended, and errands that are still out will never be done. */
	void (*stop)(void *state);

	/* In each turn of the loop, so at least every 100 ms. Returns 0 if it found no work. */
	unsigned int (*poll)(void *state, uint64_t now);
	/* Before each sleep: a descriptor that is readable when there is work, or -1. */
	int (*wait_fd)(void *state);
	/* Whether it wants the next poll within a millisecond. */
	bool (*busy)(void *state);

	/* Adds to the dictionary of /weft/info. */
	void (*info)(void *state, struct rte_tel_data *dict);
	/* What it has shed, by reason. */
	void (*drops)(void *state, weft_counter_fn *report, void *arg);

	struct weft_service *next; /* the registry's */
	void *state;
};

void weft_service_register(struct weft_service *service);

#define WEFT_SERVICE(service)                                             \
	__attribute__((constructor)) static void register_##service(void) \
	{                                                                 \
		weft_service_register(&(service));                        \
	}

/* The service's part of the configuration file, which may be absent. */
struct weft_json weft_service_settings(const struct weft_service *service,
				       const struct weft_config *config);

#endif
