/*
 * Two ToY agents, each on a thread of its own: one answers requests, and one moves switches' state,
 * so that neither waits for the other. They work on copies, which trips fetch and write back.
 */
#ifndef WEFT_MODEL_PRIVATE_H
#define WEFT_MODEL_PRIVATE_H

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "control.h"
#include "weft_buffer.h"
#include "weft_model.h"
#include "weft_module_model.h"
#include "weft_toy.h"

#define MAX_MODELS 256 /* as many as there can be modules */

#define toy_error(err, code, ...) (snprintf((err)->text, sizeof((err)->text), __VA_ARGS__), (code))
#define toy_error_memory(err) toy_error(err, -ENOMEM, "out of memory")

/* What a trip's `plan` may return in place of a worker. */
enum {
	TRIP_END = -1,
	TRIP_LATER = -2, /* plan again in a millisecond */
};

/* An agent's work on state that others own. */
struct trip {
	/* On the control lcore, at first and after each visit. Returns the worker to visit next. */
	int (*plan)(struct trip *trip, struct weft_control *control);
	/* Between two of that worker's bursts. `plan` may be called again without it. */
	void (*visit)(struct trip *trip, struct weft_worker *worker);

	struct weft_errand errand;
	STAILQ_ENTRY(trip) entry;
	bool ended;
};

struct agent;

/* The control lcore's work for an agent. */
struct task {
	void (*run)(struct task *task, struct agent *agent); /* on the agent's thread */
	/* Then on the control lcore; with `abandoned` only to free it, as Weft is stopping. */
	void (*done)(struct task *task, bool abandoned);
	STAILQ_ENTRY(task) entry;
};

STAILQ_HEAD(tasks, task);

/* The records in which written tables differ from what was read. Starts as zeros. */
struct changes {
	struct weft_buffer list; /* of struct change */
	struct weft_buffer kept; /* pointers to the arrays that those are in */
};

struct agent {
	struct weft_toy *toy;
	pthread_t thread;
	bool running;
	int wake_fd;
	struct tasks tasks; /* under the lock */

	struct engine_view *engine;
	struct module_view *views[MAX_MODELS];
	unsigned int view_count;

	/* The mover sees one switch, and keeps its changes until all modules have theirs. */
	bool moves;
	uint64_t dpid;
	struct changes changes;
};

struct exporter {
	struct weft_control *control;
	struct agent server;
	struct agent mover;
	struct weft_native *natives[WEFT_LINK_SLOTS];

	pthread_mutex_t lock; /* over the rest */
	pthread_cond_t trip_ended;
	const struct weft_module_model *models[MAX_MODELS]; /* that compositions have had */
	unsigned int model_count;
	STAILQ_HEAD(, trip) trips;
	struct tasks done;
	bool has_mail; /* in those two; the control lcore peeks at it without the lock */
	int wake_fd;   /* the control lcore's */
	bool closing;
};

extern struct exporter exporter;

/* options.c: the "toy" section of the configuration, and --rest. */
struct options {
	struct weft_toy_rest rest;
	struct weft_toy_bus bus;
	char address[300];
	char *files[4];
};

/* Free `options` in any case. */
int options_read(struct options *options, struct weft_json section,
		 const struct weft_config *config, struct weft_error *err);
void options_free(struct options *options);

/* natives.c, for the control lcore. NULL unless the newest composition has this link. */
struct weft_native *native_find(uint32_t link);

/* trip.c */
/* On an agent's thread. Returns 0 once `plan` has said TRIP_END, or -ESHUTDOWN. */
int trip_make(struct trip *trip, struct weft_toy_error *err);
/* From any thread: has the control lcore call the task's `done`. */
void task_finish(struct task *task);
unsigned int trips_poll(uint64_t now);
bool trips_waiting(void);

/* agent.c, for the control lcore. */
/* Makes the ToY agent, for a caller that opens its channels before agent_start(). */
int agent_prepare(struct agent *agent, struct weft_toy_error *err);
int agent_start(struct agent *agent, struct weft_toy_error *err);
/* Starts the agent if need be. Returns 0 or a negative errno. */
int agent_give(struct agent *agent, struct task *task);
void agent_wake(const struct agent *agent);
/* After `closing` is set. */
void agent_stop(struct agent *agent);
void tasks_abandon(struct tasks *tasks);

/* commands.c: once the agents have stopped. */
void commands_free(void);

/* records.c. A record starts with its key, which is whole words. */
struct record_index {
	const char *records;
	size_t record_size;
	size_t key_size;
	uint32_t *slots; /* each a record's position plus 1, or 0 */
	size_t mask;
};

/* Zeroes room for `more` behind the last and returns it, or NULL. */
void *records_reserve(struct weft_records *records, size_t record_size, size_t more);
/* The same for one, which then counts. */
void *records_add(struct weft_records *records, size_t record_size);
void records_free(struct weft_records *records);
/* An index with none of the records in it yet. free() its slots. */
bool index_init(struct record_index *index, const struct weft_records *records, size_t record_size,
		size_t key_size);
/* The slot that has this key, or is free for it. */
uint32_t *index_slot(const struct record_index *index, const void *key);
/* Leaves the first record of each key, after `merge`, if given, has seen the others. */
bool records_unite(struct weft_records *records, size_t record_size, size_t key_size,
		   void (*merge)(void *record, const void *other));

/* module_view.c: the copy of all modules of one class. */
struct module_view {
	struct weft_model_root root;
	struct weft_model_instance instances[WEFT_SPEC_MAX_MODULES];
	uint32_t links[WEFT_SPEC_MAX_MODULES];
	/* During a write, as they were read. The settings are those spelled out. */
	struct weft_model_instance before[WEFT_SPEC_MAX_MODULES];
	const struct weft_module_model *model;
	struct agent *agent;
};

/* NULL if there is no memory. A model that does not load is logged, and its paths are unknown. */
struct module_view *module_view_attach(struct agent *agent, const struct weft_module_model *model);
void module_view_clear(struct module_view *view);
/* Whether some of its state moves with a switch. */
bool model_has_state(const struct weft_module_model *model);

/* gather.c: fills the view with what the request needs. */
int gather(struct module_view *view, const struct weft_toy_request *request,
	   struct weft_toy_error *err);

/* changes.c */
/* Takes over the memory of both arrays. */
int changes_add(struct changes *changes, uint32_t link, const struct weft_model_table *table,
		struct weft_records *before, struct weft_records *after,
		struct weft_toy_error *err);
/* Makes all of them or none. */
int changes_apply(struct changes *changes, struct weft_toy_error *err);
void changes_free(struct changes *changes);

/*
 * reconfigure.c: gives a module the settings `json`. `*revision` is what they count as, or
 * REVISION_NEW, and becomes that of the settings before.
 */
#define REVISION_NEW UINT64_MAX
int reconfigure(const struct weft_module_model *model, uint32_t link, const char *json,
		uint64_t *revision, struct weft_toy_error *err);

#endif
