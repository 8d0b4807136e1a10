/*
 * A cluster of instances on etcd, and what its files offer each other. All on the control lcore.
 *
 * One rule keeps two instances off one switch: an instance drives or adopts a switch only while it
 * has a claim to it in etcd, under a lease that its workers know to be running. doc/cluster.md has
 * the keys. Each part compares what is with what should be, so a failed call is simply made again.
 */
#ifndef WEFT_PLACEMENT_H
#define WEFT_PLACEMENT_H

#include "balance.h"
#include "control.h"
#include "etcd.h"
#include "weft_migration.h"

#define FORMAT_VERSION 1
#define MAX_MEMBERS 1024
#define MAX_COMMAND_WORDS 32
#define SWITCH_ADDRESS_LEN 72
/* Before a call that has failed is made again. */
#define RETRY_TIME (200 * WEFT_MS)

struct scaling_settings {
	const char *command[MAX_COMMAND_WORDS]; /* the first is NULL if there is no scaling */
	char *folder;
	uint64_t min_instances;
	uint64_t max_instances;
	uint64_t high_load;
	uint64_t low_load;
	uint64_t patience;
	uint64_t timeout;
};

struct cluster_settings {
	struct etcd_params etcd; /* no endpoint if there is no cluster */
	const char *name;
	const char *member; /* may be NULL */
	uint64_t lease_seconds;
	uint64_t interval;
	uint64_t switch_load;
	uint64_t tolerance;
	bool balance;
	bool permanent;
	struct scaling_settings scaling;
};

struct claim {
	struct claim *next; /* the younger */
	char member[MEMBER_NAME_LEN];
	int64_t created;
	int64_t revision;
};

/* What is being written about a switch. */
enum deed {
	DEED_NONE,
	DEED_TAKE,     /* a claim, if there is none */
	DEED_ADOPT,    /* a claim beside the source's */
	DEED_RELEASE,  /* no more claim */
	DEED_RECORD,   /* its address */
	DEED_ANNOUNCE, /* its address, for others to dial, if there is none */
	DEED_FORGET,   /* no more address */
};

/* One switch. It is kept while etcd or this instance has anything of it. */
struct place {
	uint64_t dpid;

	/* As etcd has it. */
	struct claim *claims;
	char recorded_address[SWITCH_ADDRESS_LEN];
	int64_t recorded; /* the revision, or 0 */

	/* claims.c */
	TAILQ_ENTRY(place) entry;
	bool unsettled;
	uint64_t again; /* when it is next looked at, if it is unsettled */
	enum deed deed;
	int64_t written; /* the mirror is no guide until it has reached this revision */
	uint64_t not_before;
	uint64_t vacant_since;
	char address[SWITCH_ADDRESS_LEN]; /* as this instance knows it */
	char source[MEMBER_NAME_LEN];	  /* which offers it and waits for an answer, or "" */
	bool refused;			  /* that offer, which is about to end */
	bool dialled;			  /* and not recorded since */
	int64_t failed_record;		  /* the one that the failed dials went by */
	unsigned int failed_dials;

	/* load.c and orders.c */
	uint64_t measured; /* when; 0 while it is not driven here */
	uint64_t packet_ins;
	uint64_t rate;
	bool has_rate;
	uint64_t stuck_until;
};

/* What etcd holds, as of `revision`. */
struct mirror {
	bool whole; /* false while it is being read */
	int64_t revision;
	int64_t format;		 /* the version; -1 if it cannot be read */
	int64_t format_revision; /* 0 if there is no such key */
	struct member members[MAX_MEMBERS];
	size_t member_count;
	char manager[MEMBER_NAME_LEN];
	int64_t manager_lease;
	int64_t manager_revision; /* 0 if there is no manager */
	struct orders orders;
	uint64_t loads;
};

struct cluster {
	struct weft_control *control;
	struct cluster_settings settings;
	struct mirror mirror;
	/* This instance as it is now. `lease` is 0 while it has none, and `joined` until it has. */
	struct member self;
	uint64_t lease_end;
	bool publish; /* the others should be told of `self` */

	uint64_t leases_lost;
	uint64_t instances_started;
	uint64_t instances_stopped;
	uint64_t scaling_failures;
};

/* There is one, as DPDK's telemetry callbacks take no argument. */
extern struct cluster cluster;

/* Whether this instance is a member in good standing, with a whole mirror to act on. */
static inline bool cluster_may_act(uint64_t now)
{
	return cluster.self.joined && cluster.mirror.whole && now < cluster.lease_end &&
	       !cluster.control->stopping;
}

/* settings.c */
int cluster_settings_read(struct cluster_settings *settings, struct weft_json section,
			  const struct weft_config *config, struct weft_error *err);
void cluster_settings_free(struct cluster_settings *settings);

/* store.c: the keys and values */
struct key {
	char text[ETCD_KEY_LEN];
};

bool store_is_name(const char *text);
/* A name or an address. Anything else becomes "", so that none reaches a command line or a key. */
void store_copy_word(char *out, size_t size, const char *text);
struct key store_prefix(void);
struct key store_format_key(void);
struct key store_manager_key(void);
struct key store_member_key(const char *member);
struct key store_switch_key(uint64_t dpid);
/* With `member` "", all the claims to the switch. */
struct key store_claim_key(uint64_t dpid, const char *member);
json_t *store_put_format(void);
json_t *store_put_self(void);
json_t *store_put_manager(const struct orders *orders);
json_t *store_put_switch(uint64_t dpid, const char *address);
json_t *store_put_claim(uint64_t dpid);
/* The condition of all that a member writes. */
json_t *store_if_member(void);
/* Enters one of etcd's key-value pairs in the mirror, or takes it out. False for no memory. */
bool store_apply(const json_t *pair, bool deleted);
void store_clear(void);
struct member *store_find_member(const char *name);

/* mirror.c */
void mirror_poll(uint64_t now);
void mirror_reload(void);

/* places.c, in the order of their datapath ids */
size_t places_count(void);
struct place *places_at(size_t index);
/* The index of the first that is not below `dpid`. */
size_t places_seek(uint64_t dpid);
struct place *place_find(uint64_t dpid);
/* NULL if there is no memory. */
struct place *place_get(uint64_t dpid);
struct claim *place_claim(const struct place *place, const char *member);
bool place_set_claim(struct place *place, const char *member, int64_t created, int64_t revision);
void place_remove_claim(struct place *place, const char *member);
void place_clear_claims(struct place *place);
/* Frees those of which nothing is left. */
void places_sweep(void);
void places_free(void);

/* lease.c */
void lease_poll(uint64_t now);
/* Gives up every switch, and then the lease. Another is asked for after that. */
void lease_give_up(const char *why);
/* At the end. It waits for etcd, but not for long. */
void lease_return(void);

/* membership.c */
void membership_poll(uint64_t now);
/* Why this instance is not a member in good standing, or NULL. */
const char *membership_obstacle(uint64_t now);

/* claims.c */
extern const struct weft_arbiter claims_arbiter;
/* Has the next poll look at it. */
void claims_unsettle(struct place *place);
void claims_poll(uint64_t now);
uint64_t claims_due(void);
/* Forgets what is being written, and what has been, as the lease is lost. */
void claims_cancel(void);

/* load.c */
uint64_t load_of(const struct place *place);
void load_note_standing(struct place *place, const struct weft_switch_report *report);
void load_measure(uint64_t now);

/* orders.c */
void orders_poll(uint64_t now);
void orders_stop(void);

/* manager.c */
void manager_poll(uint64_t now);

/* scaling.c */
/* On the manager, once an interval. Sets or clears `retiring`. */
void scaling_step(uint64_t now, char retiring[MEMBER_NAME_LEN]);
/* On any other. */
void scaling_rest(uint64_t now);

#endif
