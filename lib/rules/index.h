/* A set of entries with any masks, in which those that overlap a match are found quickly. */
#ifndef WEFT_RULES_INDEX_H
#define WEFT_RULES_INDEX_H

#include "entry.h"

/* All zero is empty. */
struct index {
	void *root;
};

void index_insert(struct heap *heap, struct index *index, struct entry *entry);
void index_remove(struct heap *heap, struct index *index, struct entry *entry);

/* A list, linked by `next`, that has all the entries with just this match, and maybe others. */
struct entry *index_bucket(const struct index *index, const struct weft_match *match);

/* Must not change the index. It may narrow the match that is being searched for. */
typedef void visit_fn(void *arg, struct entry *entry);

void index_overlapping(const struct index *index, const struct weft_match *match, visit_fn *visit,
		       void *arg);
void index_covering(const struct index *index, const struct weft_flow *flow, visit_fn *visit,
		    void *arg);

/* One of several searches that take turns, so that their waits for memory overlap. */
struct probe {
	void *at; /* an index's root, to begin with */
	const struct weft_flow *flow;
	struct entry *found; /* one that covers `flow`, or NULL */
};

/* Only to warm the processor's cache: it passes by the entries that are wild where the tree forks.
 */
void index_probe(struct probe *probes, unsigned int count);

/*
 * Each entry in turn, and then NULL. The place is `depth` turns and a count, which start and end as
 * zeros. The index may change between two calls.
 */
struct entry *index_next(const struct index *index, uint8_t *turns, size_t depth, uint32_t *passed);

/* Appends the entries that overlap `match`. */
void index_collect(struct heap *heap, const struct index *index, const struct weft_match *match,
		   struct vector *found);

#endif
