/* What a link driver provides, and what the control lcore offers it. All on that lcore. */
#ifndef WEFT_LINK_DRIVER_H
#define WEFT_LINK_DRIVER_H

#include "weft_config.h"
#include "weft_engine.h"

struct weft_control;
struct rte_tel_data;

/* A module as the composition and the configuration give it; valid during the call. */
struct weft_link_request {
	const char *id;
	const char *address;	 /* its loaderIdentification, after the driver's prefix */
	const char *composition; /* the file, which relative paths start from */
	struct weft_json settings;
	const struct weft_config *config;
};

/* `state` is what `start` made. Only `check`, `open` and `close` are required. */
struct weft_link_driver {
	const char *name;
	const char *prefix; /* of the loaderIdentifications that it takes; "" for all others */
	/* More that it takes, ended by NULL; or NULL. These stay in the request's `address`. */
	const char *const *other_prefixes;

	/* Needs no EAL. */
	int (*check)(const struct weft_link_request *request, struct weft_error *err);

	int (*start)(struct weft_control *control, const struct weft_config *config, void **state,
		     struct weft_error *err);
	void (*stop)(void *state);

	/* Sets the link's `ops`. The new composition may yet be refused, so nothing else changes.
	 */
	struct weft_link *(*open)(void *state, const struct weft_link_request *request,
				  struct weft_error *err);
	/* The link has its id, and is the one for its module from now on. */
	void (*attach)(void *state, struct weft_link *link);
	/* No worker has it any more. */
	void (*close)(void *state, struct weft_link *link);
	/* For a module that is not up merely because the engine has its versions. */
	bool (*is_up)(const struct weft_link *link);
	/* The module's own counters, for one worker. */
	void (*counters)(const struct weft_link *link, unsigned int worker, weft_counter_fn *report,
			 void *arg);
	/* Adds to the module's telemetry dictionary. */
	void (*describe_link)(const struct weft_link *link, struct rte_tel_data *dict);

	/* A WEFT_MAIL_TO_MODULE, from weft_link_relay(). */
	void (*deliver)(void *state, struct weft_link *link, const struct weft_mail *mail);
	/* A switch has connected. */
	void (*switch_up)(void *state);
	/*
	 * Runs timers, and takes input that leads to at most `room` mails. Returns 0 if it took
	 * none, and `wait_fd` then tells when there may be more.
	 */
	unsigned int (*poll)(void *state, uint64_t now, unsigned int room);
	int (*wait_fd)(void *state);
	/* Adds to the dictionary of /weft/info. */
	void (*info)(void *state, struct rte_tel_data *dict);
	/* Adds one dictionary for each peer to a telemetry dictionary. */
	void (*describe)(void *state, struct rte_tel_data *peers, uint64_t first);
	/* What the driver has shed, by reason. */
	void (*drops)(void *state, weft_counter_fn *report, void *arg);

	struct weft_link_driver *next; /* the registry's */
};

void weft_link_register(struct weft_link_driver *driver);

#define WEFT_LINK_DRIVER(driver)                                         \
	__attribute__((constructor)) static void register_##driver(void) \
	{                                                                \
		weft_link_register(&(driver));                           \
	}

struct weft_engine *weft_control_engine(const struct weft_control *control);
/* The set of OpenFlow versions that the connected switches speak. */
uint32_t weft_control_versions(const struct weft_control *control);

/* The composition's text as it was read, or NULL if there is none. */
const char *weft_control_composition(const struct weft_control *control, size_t *len);
/* The module that `link` serves in the newest composition, or NULL. */
const struct weft_spec_module *weft_control_module(const struct weft_control *control,
						   const struct weft_link *link);
/* False until the last swap of compositions has ended, and while switches move. Ask again soon. */
bool weft_control_can_load(struct weft_control *control);
/*
 * Replaces the composition by one that came over the network, and so may name no command and no
 * shared object. `name` stands for a file's in messages. A failure is logged.
 */
int weft_control_load_text(struct weft_control *control, const char *name, const char *xml,
			   size_t len, struct weft_error *err);

/*
 * Passes a module's message to the worker that it concerns. The caller fills in `link`, `nxid`,
 * `address`, `dpid`, `anyone` and `setup`. Returns 0, -ENODEV if there is no such switch, or
 * -ENOBUFS.
 */
int weft_control_command(struct weft_control *control, struct weft_mail *mail,
			 const uint8_t *message);
/* The same for a tool's request, whose reply goes to the tap. -EPROTO for the wrong version. */
int weft_control_ask(struct weft_control *control, uint64_t dpid, uint32_t address,
		     const uint8_t *message);
/* Passes on a WEFT_MAIL_FENCE or WEFT_MAIL_FAIL. One that is lost counts as a missed deadline. */
void weft_control_end_call(struct weft_control *control, const struct weft_mail *mail);

#endif
