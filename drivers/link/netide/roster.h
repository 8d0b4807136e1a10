/*
 * Whom a Backend may speak for, and how its messages become mail and back, whichever way it is
 * connected. The control lcore writes a roster, and any thread may read it.
 */
#ifndef WEFT_LINK_NETIDE_ROSTER_H
#define WEFT_LINK_NETIDE_ROSTER_H

#include <errno.h>

#include "weft_link.h"
#include "weft_mail.h"
#include "weft_netide.h"

#define MAX_BACKEND_MODULES 64

/* For "no id", Ryu's Backend sends 0 and the Java ones -1. */
static inline bool is_id(uint32_t id)
{
	return id && id != UINT32_MAX;
}

/* All zero for a peer that is no Backend. */
struct roster {
	uint32_t id;
	uint32_t count;
	bool additions;			       /* it knows Weft's */
	uint64_t modules[MAX_BACKEND_MODULES]; /* each one's id, above its link's or 0 */
};

void roster_set_module(struct roster *roster, unsigned int index, uint32_t id, uint32_t link);
/* After its `count` modules. */
void roster_set(struct roster *roster, uint32_t id, unsigned int count, bool additions);

static inline uint32_t roster_id(const struct roster *roster)
{
	return __atomic_load_n(&roster->id, __ATOMIC_RELAXED);
}

/*
 * Makes mail of a FENCE, an ERROR, or an OPENFLOW that has its header; `data` is the payload.
 * Returns 0; -EACCES if the Backend has no say for that module; -EBADMSG for a command whose length
 * is not its payload's; or -ENOENT for the end of no call.
 */
int roster_read(const struct roster *roster, const struct weft_netide_msg *msg,
		struct weft_mail *mail);
/* For a command that is refused with one of those errors, -ENODEV or -ENOBUFS. */
const char *refusal_text(int error);
/* Its answer, with the payload in `buffer`. Returns false if it gets none. */
bool refusal_encode(const struct weft_netide_msg *command, int error,
		    struct weft_netide_msg *answer, uint8_t buffer[WEFT_OF_ERROR_MAX_LEN]);

/* Whether the rest of the module's answer must not pass for all of it. */
static inline bool refusal_fails_call(int error)
{
	return error != -ENODEV && error != -EACCES;
}

/* The message for the module `id`. Returns 0; -EACCES if it may not have it; or -ENOENT if none is.
 */
int roster_write(const struct roster *roster, uint32_t id, const struct weft_delivery *delivery,
		 struct weft_netide_msg *msg);

#endif
