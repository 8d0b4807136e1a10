/* The modules whose Backends Weft starts: `exec:` and `os-ken:`. */
#ifndef WEFT_LINK_ZMQ_SUPERVISOR_H
#define WEFT_LINK_ZMQ_SUPERVISOR_H

#include "router.h"
#include "weft_child.h"

#define EXEC_PREFIX "exec:"
#define OS_KEN_PREFIX "os-ken:"

/* It outlives its link until its process has ended. */
struct supervised {
	TAILQ_ENTRY(supervised) entry;
	struct weft_child child;
	bool wanted;	  /* its link is open */
	uint32_t backend; /* the id of the Backend that the process has announced, or 0 */
	char public_key[WEFT_CURVE_KEY_SIZE]; /* of a pair that is made for it, with CURVE */
	char *name;
	char *folder;
	char *argv[5];
	char *variables[7];
};

/* command.c */
bool command_is_given(const struct weft_link_request *request);
int command_check(const struct weft_link_request *request, struct weft_error *err);
/* For a request that has passed the check. NULL for want of memory or of a key. */
struct supervised *command_make(const struct router *router,
				const struct weft_link_request *request);
void command_free(struct supervised *module);

/* supervisor.c */
void supervisor_add(struct router *router, struct supervised *module);
/* Stops the module's process, and frees it after that. */
void supervisor_release(struct supervised *module);
/* A Backend has announced a module of this name. */
void supervisor_note(struct router *router, const struct backend *backend, const char *name);
void supervisor_poll(struct router *router);
/* Waits for the end of all processes, which must have been released. */
void supervisor_finish(struct router *router);

#endif
