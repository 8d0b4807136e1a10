/* The control lcore's state, and what its files offer each other. */
#ifndef WEFT_CONTROL_PRIVATE_H
#define WEFT_CONTROL_PRIVATE_H

#include "weft_control.h"
#include "weft_link_driver.h"
#include "weft_service.h"

#define MAX_LINK_DRIVERS 8
#define MAX_SERVICES 16

struct rte_hash;

/* A link driver that has started. */
struct carrier {
	const struct weft_link_driver *driver;
	void *state;
};

/* A composition with the settings that it was loaded with. */
struct release {
	struct weft_program program;
	struct weft_json_doc *settings; /* NULL without a configuration file */
	char *path;			/* or what stands for one; NULL without a composition */
	char *xml;
	size_t xml_len;
	bool from_network;
	const struct carrier *carriers[WEFT_SPEC_MAX_MODULES];
};

struct connection {
	struct weft_session *session; /* NULL for none */
	unsigned int worker;
};

struct known_switch {
	uint64_t dpid;
	struct connection owner;
	struct connection rival; /* claims the same id, and waits to hear if the owner is alive */
	bool probing;
	uint8_t version;
	uint64_t since;
};

/* Takes over the question of which connection has which datapath id. */
struct keeper {
	/* WEFT_MAIL_CLAIM, WEFT_MAIL_ALIVE, WEFT_MAIL_DOWN and WEFT_MAIL_MOVE. */
	void (*take_mail)(struct connection from, const struct weft_mail *mail);
};

struct weft_control {
	const struct weft_config *config;
	struct weft_engine *engine;
	uint64_t started;
	int signal_fd;
	int query_fd;
	bool stopping;
	bool reload_wanted;
	bool full; /* the links had no room at their last poll, and may have input unannounced */

	struct carrier carriers[MAX_LINK_DRIVERS];
	unsigned int carrier_count;

	struct release *current;
	struct release *retiring; /* until the workers have let go of it */
	uint64_t loads;
	uint32_t links_made;
	/* Of both releases, by slot. */
	struct weft_link *links[WEFT_LINK_SLOTS];
	const struct carrier *link_carriers[WEFT_LINK_SLOTS];

	struct rte_hash *switches; /* struct known_switch by datapath id */
	unsigned int version_counts[32];
	struct topology *topology;
	const struct keeper *keeper; /* or NULL */
	unsigned int moves;	     /* of switches; the composition stays while there are any */
	uint64_t load_wanted;	     /* when a load last had to wait */

	uint64_t unknown_switch; /* commands for a switch that is not connected */
	uint64_t no_room;	 /* commands and fences that a ring or pool could not take */
};

/* drivers.c */
int drivers_start(struct weft_control *control, struct weft_error *err);
void drivers_stop(struct weft_control *control);
/* Whether a loaderIdentification has Weft run a command or load a shared object. */
bool loader_names_code(const char *loader);
/* Sets `*address` to what follows the driver's prefix. */
const struct weft_link_driver *driver_for(const char *loader, const char **address,
					  struct weft_error *err);

/* services.c */
struct weft_service *services_first(void);
int services_check(const struct weft_config *config, struct weft_error *err);
int services_start(struct weft_control *control, struct weft_error *err);
void services_stop(void);

/* Over those that run. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `service` is a name. */
#define FOREACH_SERVICE(service)                                                                \
	for (struct weft_service *service = services_first(); service; service = service->next) \
		if (service->state)
/* NOLINTEND(bugprone-macro-parentheses) */

/* modules.c */
/* Replaces the composition by the file `path`, which may be NULL. Nothing may be retiring. */
int modules_load(struct weft_control *control, const char *path, struct weft_error *err);
/* The same for a running engine, and logged. With `path` NULL, the current one is loaded again. */
int modules_reload(struct weft_control *control, const char *path, struct weft_error *err);
/* The module's index, or -1. */
int modules_find(const struct weft_spec *spec, const char *id);
/* Closes what is retiring. No mail about its links may be left. */
void modules_retire(struct weft_control *control);
void modules_close(struct weft_control *control);

/* switches.c */
int switches_init(struct weft_control *control, struct weft_error *err);
void switches_free(struct weft_control *control);
void switches_take_mail(struct weft_control *control, unsigned int worker,
			const struct weft_mail *mail);
void switches_tell(struct weft_control *control, struct connection to, enum weft_mail_type type);
/* For a keeper: modules' commands now go to this connection, or no longer do. False for no memory.
 */
bool switches_enter(struct weft_control *control, uint64_t dpid, struct connection owner);
void switches_remove(struct weft_control *control, uint64_t dpid);
struct known_switch *switches_find(const struct weft_control *control, uint64_t dpid);
/* Passes a command that has its `data` to the worker of its switch, or frees it. */
int switches_post(struct weft_control *control, struct weft_mail *mail);

/* query.c */
struct query {
	const char *argument; /* may be NULL */
	struct rte_tel_data *reply;
	/* The command's own, kept from one run to the next. */
	bool resumed;
	void *job;
};

/* A telemetry command, run on the control lcore. -EAGAIN has it run again a little later. */
typedef int query_fn(struct weft_control *control, struct query *query);

/* On any other thread: waits until the control lcore has run it. */
int query_ask(query_fn *run, struct query query);
/* Returns a descriptor that is readable when a query waits, or a negative errno. */
int queries_open(void);
/* Returns whether a query has to be run again. */
bool queries_serve(struct weft_control *control);
void queries_close(void);

/* topology.c */
int topology_init(struct weft_control *control, struct weft_error *err);
void topology_free(struct weft_control *control);
void topology_add_switch(struct weft_control *control, const struct known_switch *known);
void topology_remove_switch(struct weft_control *control, uint64_t dpid);
void topology_take_mail(struct weft_control *control, const struct weft_mail *mail);

/* topology_view.c */
query_fn topology_query;

/* discovery.c */
/* Sends what is due, and ages the links. Returns whether some has had to wait. */
bool discovery_poll(struct weft_control *control, uint64_t now);

/* telemetry.c */
struct command {
	const char *name;
	query_fn *run;
	const char *help; /* of at most 127 bytes */
	struct command *next;
};

/* What the control lcore, its services and its links have shed. */
void control_drops(const struct weft_control *control, weft_counter_fn *report, void *arg);
/* As the driver of a module's link has it. */
bool control_module_is_up(const struct weft_control *control, unsigned int index);
void telemetry_add(struct command *command);
int telemetry_register(struct weft_error *err);

/* Makes `function` the telemetry command `path`. Its reply starts as a dictionary. */
#define TELEMETRY_COMMAND(path, function, text)                               \
	__attribute__((constructor)) static void register_##function(void)    \
	{                                                                     \
		static struct command command = {path, function, text, NULL}; \
		telemetry_add(&command);                                      \
	}

#endif
