/*
 * The workers, as the control lcore sees them. Everything here is for that lcore alone.
 */
#ifndef WEFT_ENGINE_H
#define WEFT_ENGINE_H

#include "weft_blocks.h"
#include "weft_engine_params.h"
#include "weft_errand.h"
#include "weft_link.h"
#include "weft_mail.h"
#include "weft_rules.h"
#include "weft_stream.h"

struct weft_engine;

/* `lcores` has each worker's. Needs the EAL. Returns NULL with `err` set. */
struct weft_engine *weft_engine_create(const struct weft_engine_params *params,
				       const unsigned int *lcores, unsigned int workers,
				       struct weft_error *err);
int weft_engine_listen(struct weft_engine *engine, const char *uri, struct weft_error *err);
/* A place that the workers' pollers may connect to. */
struct weft_target *weft_engine_target(struct weft_engine *engine, const char *uri,
				       struct weft_error *err);
/* weft_net_attach(), for a driver that brings switches. Its streams are to have `*handler`. */
void *weft_engine_attach(struct weft_engine *engine, const struct weft_stream_driver *driver,
			 const struct weft_stream_handler **handler, struct weft_error *err);
/* Starts the ports and launches the workers. There must be a program. */
int weft_engine_start(struct weft_engine *engine, struct weft_error *err);
/* Has the workers finish what is open and close their switches. Keep taking their mail meanwhile.
 */
void weft_engine_stop(struct weft_engine *engine);
bool weft_engine_stopped(const struct weft_engine *engine);
/* Waits for the workers to end, after weft_engine_stop(). */
void weft_engine_join(struct weft_engine *engine);
/* Once they have, or if they never started. */
void weft_engine_destroy(struct weft_engine *engine);

unsigned int weft_engine_workers(const struct weft_engine *engine);
/* The NUMA node that a worker's memory should be on. */
int weft_engine_socket(const struct weft_engine *engine, unsigned int worker);
const struct weft_net *weft_engine_net(const struct weft_engine *engine);
struct weft_blocks *weft_engine_blocks(const struct weft_engine *engine);

/*
 * New events go to `program`; open transactions finish under the one before. That one and its links
 * must be kept, and no third program given, until weft_engine_program_settled().
 */
void weft_engine_set_program(struct weft_engine *engine, const struct weft_program *program);
bool weft_engine_program_settled(struct weft_engine *engine);

/*
 * The module now speaks the set `versions`, or is down if that is empty. With `restarted` it has
 * lost what it knew: its open calls fail, and it is told of each switch again.
 */
void weft_engine_set_link(struct weft_engine *engine, struct weft_link *link, uint32_t versions,
			  bool restarted);

uint32_t weft_engine_link_versions(const struct weft_link *link);

/* The most mails that any worker has waiting. */
unsigned int weft_engine_backlog(const struct weft_engine *engine);
/* Takes up to `max` mails from one worker. */
unsigned int weft_engine_receive(struct weft_engine *engine, unsigned int worker,
				 struct weft_mail *mails, unsigned int max);
/* How many mails that are not about a session every worker's ring has room for. */
unsigned int weft_engine_room(const struct weft_engine *engine);
/* The caller has made sure of room. The worker is woken by the next weft_engine_flush(). */
void weft_engine_post(struct weft_engine *engine, unsigned int worker,
		      const struct weft_mail *mail);
void weft_engine_flush(struct weft_engine *engine);
/* The worker that gave out a transaction number, or -1 if none can have. */
int weft_engine_nxid_worker(const struct weft_engine *engine, uint32_t nxid);

/*
 * To sleep: call weft_engine_doze(), and if it returns true, wait for this descriptor to be
 * readable. Then call weft_engine_rouse() in either case.
 */
int weft_engine_wake_fd(const struct weft_engine *engine);
bool weft_engine_doze(struct weft_engine *engine);
void weft_engine_rouse(struct weft_engine *engine, bool readable);

struct weft_session_status {
	uint8_t version;
	const char *peer;
	uint64_t ready; /* the slots of the modules that are set up for it */
	uint64_t packet_ins;
	uint64_t open_transactions;
	bool tracked; /* its rules are; `usage` is zero otherwise */
	struct weft_rules_usage usage;
};

void weft_session_status(const struct weft_session *session, struct weft_session_status *status);

enum weft_counter_set {
	WEFT_SET_COUNTERS,
	WEFT_SET_DROPS,
	WEFT_SET_CYCLES,
};

/* One worker's counters, and those of its streams. */
void weft_engine_counters(const struct weft_engine *engine, unsigned int worker,
			  enum weft_counter_set set, weft_counter_fn *report, void *arg);
void weft_engine_link_counters(const struct weft_engine *engine, unsigned int worker,
			       const struct weft_link *link, weft_counter_fn *report, void *arg);

/* When the worker last began a turn of its loop, which it does at least every 50 ms. */
uint64_t weft_engine_turned(const struct weft_engine *engine, unsigned int worker);

#endif
