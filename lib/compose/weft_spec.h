/* A composition as its XML file gives it. Once loaded it is read-only, and any thread may read it.
 */
#ifndef WEFT_SPEC_H
#define WEFT_SPEC_H

#include "weft_slice.h"

#define WEFT_SPEC_MAX_MODULES 32
#define WEFT_SPEC_MAX_CALLS 64
#define WEFT_SPEC_MAX_NODES 256
#define WEFT_SPEC_MAX_DEPTH 16	     /* nodes on a path, the root and the call included */
#define WEFT_SPEC_MAX_SIZE (1 << 20) /* bytes */

enum weft_node_kind {
	WEFT_NODE_CALL,
	WEFT_NODE_SEQUENCE, /* also Composition, If and Else; may be empty */
	WEFT_NODE_PARALLEL,
	WEFT_NODE_BRANCH, /* has two children, both sequences: If, then Else */
};

/* In the words of `mergePolicy`. */
enum weft_policy {
	WEFT_POLICY_PRIORITY,
	WEFT_POLICY_DISCARD,
	WEFT_POLICY_IGNORE,
	WEFT_POLICY_AUTO,
};

struct weft_spec_module {
	char *id;
	char *loader;
	unsigned int line;
	struct weft_condition *condition; /* NULL if there is none */
	struct weft_slice *slice;	  /* likewise */
	bool no_fence;
	uint64_t deadline;   /* nanoseconds; 0 for the engine's default */
	uint64_t quiet_time; /* likewise */
};

struct weft_node {
	enum weft_node_kind kind;
	unsigned int index; /* in the specification's `nodes` */
	unsigned int line;
	int32_t priority;
	const struct weft_node *parent;
	const struct weft_node *first; /* child */
	const struct weft_node *next;  /* sibling; under a parallel node the next lower in rank */
	struct weft_condition *condition; /* of a call or a branch; NULL always holds */

	enum weft_policy policy; /* of a parallel node */

	/* Of a call, with what it inherits from its Module. */
	unsigned int module; /* index in the specification's `modules` */
	unsigned int call;   /* its number among the calls, in the order of the file */
	bool veto;
	bool drop_if_silent;
	bool drop_on_failure;
	bool decides_on_all; /* no `decidesOn`: every field that the switch can match */
	uint64_t decides_on; /* else this set of fields */
};

struct weft_spec {
	char *name; /* of the file */
	bool narrow_rules;
	bool track_rules;
	unsigned int module_count;
	unsigned int node_count;
	unsigned int call_count;
	struct weft_spec_module modules[WEFT_SPEC_MAX_MODULES];
	/* Parents come before their children. The first is the root, a sequence. */
	struct weft_node nodes[WEFT_SPEC_MAX_NODES];
};

/* Both return NULL with an error of the form "FILE:LINE: cause". Remarks go to the log. */
struct weft_spec *weft_spec_load(const char *path, struct weft_error *err);
struct weft_spec *weft_spec_parse(const char *name, const char *xml, size_t len,
				  struct weft_error *err);
void weft_spec_free(struct weft_spec *spec);

#endif
