/*
 * Which instance drives a switch, and moving a live one to another. All on the control lcore, and
 * only while weft_migration_address() is not NULL. The service has rank 10.
 */
#ifndef WEFT_MIGRATION_H
#define WEFT_MIGRATION_H

#include "weft_config.h"
#include "weft_stream.h"

enum weft_standing {
	WEFT_ABSENT,
	WEFT_STANDBY,  /* connected: its echoes are answered, and all else is ignored */
	WEFT_DIALING,  /* after weft_migration_take() */
	WEFT_ARRIVING, /* from `asked` until the handover, or the end of the attempt */
	WEFT_DRIVEN,
	WEFT_LEAVING, /* driven, and being handed over */
};

struct weft_switch_report {
	uint64_t dpid;
	enum weft_standing standing;
	const char *address; /* HOST:PORT where it should listen, or "" */
	uint64_t packet_ins; /* since it came to this instance */
};

/* Decides who drives a switch. None of these is called from within a function below. */
struct weft_arbiter {
	/* A switch that connects is on standby, and stays so until weft_migration_take(). */
	void (*changed)(void *arg, const struct weft_switch_report *report);
	/* The instance at `source` offers a switch, and waits for weft_migration_answer(). */
	void (*asked)(void *arg, uint64_t dpid, const char *source);
	/* The URIs that a drain goes to by default, from index 0 until NULL. */
	const char *(*target)(void *arg, unsigned int index);
};

/* From a service's `start`. Without this call, the instances in "peers" ask each other. */
void weft_migration_set_arbiter(const struct weft_arbiter *arbiter, void *arg);

/* Reads and checks "certificate", "key" and "ca", if `tls` is there. The caller frees them. */
int weft_migration_read_tls(struct weft_tls_files *files, struct weft_json tls,
			    const struct weft_config *config, struct weft_error *err);

/* The URI at which other instances reach this one, or NULL if migration is not configured. */
const char *weft_migration_address(void);

/* While this is set, the instance takes no switch and accepts none. */
bool weft_migration_draining(void);
void weft_migration_set_draining(bool draining);

enum weft_standing weft_migration_standing(uint64_t dpid);
void weft_migration_list(void (*each)(void *arg, const struct weft_switch_report *report),
			 void *arg);

/*
 * Drives a switch that nobody does, as if it had just connected. Without a connection on standby it
 * is dialled at `address`, which may be NULL for the configured one; a failure leaves it absent.
 */
int weft_migration_take(uint64_t dpid, const char *address, struct weft_error *err);
/* Resets the connection of a switch, whatever its standing, which changes once that is done. */
void weft_migration_drop(uint64_t dpid);
/* `refusal` is NULL to accept the offer, or says why not. */
void weft_migration_answer(uint64_t dpid, const char *refusal);

/* `failure` is NULL if the switch has moved, or says why it is still here. */
typedef void weft_moved_fn(void *arg, uint64_t dpid, const char *failure);
/* Hands a driven switch to the instance at the URI `target`. After a 0, `moved` is called once. */
int weft_migration_move(uint64_t dpid, const char *target, const char *address,
			weft_moved_fn *moved, void *arg, struct weft_error *err);

/*
 * When weft_now() passes `until`, each worker by itself resets the connections of all the switches
 * that it drives or is adopting, before it sends another byte. That holds for a process that was
 * frozen too. Renew it in time. Without this call there is no limit.
 */
void weft_migration_lease(uint64_t until);

#endif
