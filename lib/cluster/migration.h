/* The control lcore's part of migration, and what its files offer each other. */
#ifndef WEFT_CLUSTER_MIGRATION_H
#define WEFT_CLUSTER_MIGRATION_H

#include <sys/queue.h>

#include "control.h"
#include "weft_migration.h"
#include "weft_move.h"

#define MAX_PEERS 64
#define URI_LEN 160
#define ADDRESS_LEN 72

struct switch_address {
	uint64_t dpid;
	char address[ADDRESS_LEN];
};

struct settings {
	const char *listen; /* NULL if migration is not configured */
	const char *advertise;
	const char *peers[MAX_PEERS];
	unsigned int peer_count;
	struct weft_tls_files tls;
	char via[URI_LEN]; /* how switches are dialled: a URI less its HOST:PORT */
	uint64_t switch_port;
	struct switch_address *switches;
	size_t switch_count;
	uint64_t timeout;
	uint64_t hold_limit;
};

/* These numbers are on the wire. Each answer goes back on the connection of its question. */
enum note_type {
	NOTE_HELLO = 1,	 /* the protocol's version (1), and the sender's address as a field */
	NOTE_OFFER = 2,	 /* the composition's digest (8); fields: the switch's address, the offer */
	NOTE_READY = 3,	 /* from the target */
	NOTE_STATE = 4,	 /* fields: the session's state, and the native modules' as JSON */
	NOTE_DONE = 5,	 /* from the target, which drives the switch */
	NOTE_CANCEL = 6, /* whether the sender may have committed (1), and the cause as a field */
	NOTE_ASK = 7,
	NOTE_TELL = 8, /* an enum claim (1) */
};

struct note {
	enum note_type type;
	uint64_t id; /* of the handover, or of the round of questions */
	uint64_t dpid;
	struct weft_cursor body;
};

/* A connection with another instance. */
struct peer {
	LIST_ENTRY(peer) entry;
	struct weft_stream *stream; /* NULL once it is lost */
	char uri[URI_LEN];
	bool ours; /* this instance has made it, and asks the questions */
	bool open;
	bool greeted;
	int error; /* why it is lost */
	uint64_t since;
	size_t note_start; /* of the one that is being written, from the front of `out` */
	struct weft_buffer in;
	struct weft_buffer out;
};

/* What this instance has of one switch. */
struct holding {
	LIST_ENTRY(holding) entry;
	TAILQ_ENTRY(holding) change_entry;
	uint64_t dpid;
	struct connection main;
	struct connection spare; /* a second one, always on standby */
	bool main_dialled;
	bool spare_dialled;
	bool probing;
	bool dropping;
	bool driven;
	bool changed;  /* the arbiter is yet to be told */
	bool to_drive; /* once the dial has succeeded */
	uint32_t dial; /* the number of the one that is under way, or 0 */
	char address[ADDRESS_LEN];
	struct handover *handover;
	unsigned int drain_turn;
	unsigned int drain_tries;

	/* census.c */
	uint64_t round;
	uint64_t unanswered; /* the set of peers */
	uint64_t next_round;
	uint64_t redial_until;
	uint64_t left_at;
};

enum stage {
	/* At the source. */
	STAGE_QUEUED, /* behind a change of composition */
	STAGE_PREPARING,
	STAGE_OFFERED,
	STAGE_CUTTING,
	STAGE_SAVING,
	STAGE_GIVEN,
	STAGE_MOVED, /* waits to hear that the target is done */
	/* At the target. */
	STAGE_ASKED,
	STAGE_REACHING,
	STAGE_ARMING,
	STAGE_ARMED,
	STAGE_LOADING,
	STAGE_COMMITTING,
	/* At either. */
	STAGE_OVER,
};

struct handover {
	LIST_ENTRY(handover) entry;
	struct holding *holding;
	struct weft_move *move;
	struct connection connection; /* that the worker has the move on */
	struct peer *peer;	      /* or NULL */
	char other[URI_LEN];
	enum stage stage;
	bool source;
	bool running; /* a worker has `move` */
	bool calling; /* the modules' state is being saved or restored */
	bool moved;
	uint64_t digest;
	uint64_t began;
	uint64_t deadline; /* of the stages that no worker watches over */
	char *modules;	   /* their state, at the target */
	struct weft_error failure;
	weft_moved_fn *done;
	void *arg;
};

struct migration {
	struct weft_control *control;
	struct settings settings;
	const struct weft_arbiter *arbiter;
	void *arbiter_arg;
	const char *address;
	bool draining;

	struct weft_net *net;
	struct weft_poller *poller;
	LIST_HEAD(, peer) peers;

	struct rte_hash *table;
	LIST_HEAD(, holding) holdings;
	TAILQ_HEAD(, holding) changes;
	LIST_HEAD(, handover) handovers;
	uint32_t dials;
	uint64_t rounds;
	uint64_t next_sweep;

	uint64_t moved_out;
	uint64_t moved_in;
	uint64_t failed;
};

/* There is one, as DPDK's telemetry callbacks take no argument. */
extern struct migration migration;

/* settings.c */
int settings_read(struct settings *settings, struct weft_json section,
		  const struct weft_config *config, struct weft_error *err);
void settings_free(struct settings *settings);
/* A URI of another instance, which must be authenticated unless it is on loopback. */
int settings_check_peer(const struct settings *settings, const char *uri, struct weft_error *err);
/* The index of one among the peers, or -1. */
int settings_find_peer(const struct settings *settings, const char *uri);
/* How a switch that listens at `address` is dialled. */
int settings_switch_uri(const struct settings *settings, const char *address, char uri[URI_LEN],
			struct weft_error *err);

/* peers.c */
int peers_start(struct weft_error *err);
void peers_stop(void);
unsigned int peers_poll(uint64_t now);
void peers_flush(uint64_t now);
/* Our connection to that instance. NULL with `err` set. */
struct peer *peer_reach(const char *uri, struct weft_error *err);
/* Returns where the body goes, until peer_end_note(). */
struct weft_buffer *peer_begin_note(struct peer *peer, enum note_type type, uint64_t id,
				    uint64_t dpid);
void peer_end_note(struct peer *peer);

/* holdings.c */
extern const struct keeper holdings_keeper;
int holdings_start(struct weft_error *err);
void holdings_stop(void);
struct holding *holding_find(uint64_t dpid);
/* NULL if there is no room. */
struct holding *holding_get(uint64_t dpid);
enum weft_standing holding_standing(const struct holding *holding);
void holding_note_change(struct holding *holding);
int holding_set_address(struct holding *holding, const char *address, struct weft_error *err);
int holding_dial(struct holding *holding, struct weft_error *err);
/* After a move that has left this instance without the switch. */
void holding_give_way(struct holding *holding, struct connection connection);
void holdings_report(void);
void holdings_sweep(uint64_t now);

/* handover.c */
struct handover *handover_create(struct holding *holding, bool source, uint64_t id,
				 const char *other);
void handover_order(struct handover *handover, enum weft_move_order order);
void handover_send(struct handover *handover, enum note_type type);
/* Notes the first cause, and calls the handover off if that can still be done. */
void handover_fail(struct handover *handover, const char *format, ...) WEFT_PRINTF(2, 3);
void handover_take_report(const struct weft_mail *mail);
void handover_take_note(struct peer *peer, struct note *note);
void handovers_lose_peer(const struct peer *peer);
void handovers_poll(uint64_t now);
void handovers_stop(void);
/* Whether the composition is at rest, so that a move may begin. */
bool handover_may_begin(uint64_t now);
uint64_t handover_digest(void);

/* source.c and target.c */
void source_begin(struct handover *handover);
void source_take_report(struct handover *handover, enum weft_move_report report);
void source_take_note(struct handover *handover, const struct note *note);
void target_take_offer(struct peer *peer, struct note *note);
void target_poll(struct handover *handover, uint64_t now);
void target_take_report(struct handover *handover, enum weft_move_report report);
void target_take_note(struct handover *handover, struct note *note);

/* census.c */
extern const struct weft_arbiter census_arbiter;
void census_take_note(struct peer *peer, struct note *note);
void census_lose_peer(const struct peer *peer);
/* Returns whether it needs the holding kept. */
bool census_sweep(struct holding *holding, uint64_t now);

#endif
