/* The engine's settings: defaults, then the JSON file, then the flags. None of this needs the EAL.
 */
#ifndef WEFT_CONFIG_H
#define WEFT_CONFIG_H

#include "weft_eal.h"
#include "weft_engine_params.h"
#include "weft_json.h"
#include "weft_log.h"
#include "weft_zmq_config.h"

#define WEFT_CONFIG_MAX_LISTEN 16

/* NetIDE over byte streams. */
struct weft_netide_config {
	char *listen[WEFT_CONFIG_MAX_LISTEN];
	unsigned int listen_count; /* 0 for off */
	bool lists_modules;
	struct weft_json modules; /* if so, the ids that may be announced: strings, in `doc` */
	bool shim;		  /* a peer may be the Shim */
};

struct weft_config {
	char *path; /* of the file, or NULL */
	struct weft_json_doc *doc;

	char *composition; /* a path, or NULL */
	char *listen[WEFT_CONFIG_MAX_LISTEN];
	unsigned int listen_count;
	char *backends;		  /* a ZeroMQ endpoint, or NULL for no Backend link */
	uint64_t backend_timeout; /* nanoseconds of silence after which a Backend is dead */
	size_t backend_queued;	  /* bytes that may wait for one Backend, or for the Shim */
	struct weft_zmq_config zmq;
	struct weft_netide_config netide;
	enum weft_log_level log_level;
	unsigned int workers; /* used when there are no EAL options */
	struct weft_engine_params engine;

	char *rest; /* --rest, or NULL */
	bool check; /* --check */
};

/*
 * Reads the flags, and the file that they name. Returns 0, 1 if it has printed the help or the
 * version and there is nothing more to do, or a negative errno. Free `config` in each case.
 */
int weft_config_read(struct weft_config *config, const struct weft_args *args,
		     struct weft_error *err);
void weft_config_free(struct weft_config *config);

/* The object in a configuration file that holds each native module's settings, by module id. */
struct weft_json weft_config_modules(const struct weft_json_doc *doc);

#endif
