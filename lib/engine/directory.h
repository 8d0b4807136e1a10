/* A worker's switches by datapath id. That worker alone changes it; any may look into it. */
#ifndef WEFT_ENGINE_DIRECTORY_H
#define WEFT_ENGINE_DIRECTORY_H

#include "weft_common.h"

struct weft_session;

struct directory_entry {
	uint64_t dpid;
	struct weft_session *session; /* NULL if the entry is free */
};

struct directory {
	struct directory_entry *entries;
	uint32_t mask;
	uint32_t changes; /* odd during one */
} __attribute__((aligned(64)));

bool directory_init(struct directory *directory, unsigned int max_switches);
void directory_free(const struct directory *directory);
/* Both may be repeated. */
void directory_add(struct directory *directory, uint64_t dpid, struct weft_session *session);
void directory_remove(struct directory *directory, uint64_t dpid,
		      const struct weft_session *session);
/* For its worker. */
struct weft_session *directory_find(const struct directory *directory, uint64_t dpid);
/* For the others. */
bool directory_has(const struct directory *directory, uint64_t dpid);

#endif
