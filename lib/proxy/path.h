/*
 * Which instance has one switch of one controller or Backend. It does no I/O: a side is whatever
 * stands for an instance to the caller. doc/migration.md has the protocol.
 */
#ifndef WEFT_PROXY_PATH_H
#define WEFT_PROXY_PATH_H

#include "weft_of_marker.h"

struct path {
	void *owner;  /* the only side that is heard. Once it is NULL, the path has ended */
	void *joiner; /* the target of `move`, or NULL */
	uint64_t move;
	bool turned; /* the joiner gets all that the owner gets */
	bool quiet;  /* the owner has sent its last message */
	/* Each of a Backend's modules sends a marker, and one answer does for all. */
	const void *left;
	uint64_t left_move;
};

/* Sends `side` a marker. It must not change the path. */
typedef void path_tell_fn(struct path *path, void *side, enum weft_marker_kind kind, uint64_t move);

/*
 * Instances' connections are not in order with each other, so a marker may have to wait for one
 * from another side: this then returns false. Unless it is `patient`, it goes ahead without.
 */
bool path_take(struct path *path, void *side, const struct weft_marker *marker, bool patient,
	       path_tell_fn *tell);
void path_lose(struct path *path, const void *side);

/* The side that gets a copy of what the owner is sent, or NULL. */
static inline void *path_copy(const struct path *path)
{
	return path->turned ? path->joiner : NULL;
}

#endif
