/*
 * A native module's YANG model, which is optional. See doc/writing-a-module.md.
 *
 * The ToY agent never touches what a worker owns. The worker copies the module's tables into plain
 * records, a slice at a time, and the agent serves those. After a write, the worker is given each
 * record that differs.
 */
#ifndef WEFT_MODULE_MODEL_H
#define WEFT_MODULE_MODEL_H

#include <stdio.h>

#include "weft_module.h"

#define WEFT_MODEL_TABLES 4

/* What the object paths of a mapping table start from. */
struct weft_records {
	void *at;
	size_t count;
	size_t room;
};

struct weft_model_instance {
	char *id; /* in the composition */
	void *settings;
	struct weft_records tables[WEFT_MODEL_TABLES];
};

struct weft_model_root {
	struct weft_model_instance *instances;
	size_t count;
};

/* What a table's records belong to. But for the last, they start with a uint64_t datapath id. */
enum weft_scope {
	WEFT_SCOPE_CONNECTION, /* a switch, while it is connected */
	WEFT_SCOPE_DPID,       /* a switch, connected or not */
	WEFT_SCOPE_WORKER,
};

struct weft_listing {
	void *records; /* zeroed */
	size_t room;
	size_t count;
	uint64_t cursor; /* the module's: 0 at first, and kept between calls */
	uint64_t now;

	bool one_switch; /* only its records are wanted */
	uint64_t dpid;
	uint32_t switch_index; /* with WEFT_SCOPE_CONNECTION */
	uint64_t (*dpid_of)(const struct weft_listing *listing, uint32_t switch_index);
};

struct weft_change {
	const void *before; /* as it was listed, which may be out of date; NULL for a new one */
	const void *after;  /* NULL to remove it */
	uint64_t now;
	/* For commands to the record's switch. With WEFT_SCOPE_DPID, NULL if that is not here. */
	struct weft_event *event;
	bool flushed;	 /* the module's: kept for the switch until it may next get a packet */
	const char *why; /* for a failure: a constant */
};

struct weft_model_table {
	const char *node; /* its list, such as "instance/state/host" */
	enum weft_scope scope;
	size_t record_size;
	size_t key_size; /* a record's first bytes, in whole words of 8 */

	/* On the worker: adds up to `room` records with bounded work. Returns true at the end. */
	bool (*list)(void *state, struct weft_listing *listing);
	/* On the worker, for a table under instance/state. On failure it has changed nothing. */
	int (*change)(void *state, struct weft_change *change);

	/* Optional, and not on a worker: joins records of one key, and derives what is shown. */
	void (*merge)(void *record, const void *other);
	void (*complete)(void *record);
};

struct weft_module_model {
	uint32_t abi; /* WEFT_MODULE_ABI */
	const struct weft_module_class *module;
	const char *name; /* of the YANG module */
	const void *yang; /* texts */
	const void *table;
	const char *source; /* __FILE__, which leads to the DWARF */
	const void *types;  /* or an ELF image that has it */

	struct weft_model_table tables[WEFT_MODEL_TABLES]; /* up to the first without `node` */

	/* instance/settings, unless the size is 0. */
	size_t settings_size;
	/* Fills zeroed settings from what `configure` made. By default, they are a copy of it. */
	void (*show)(const void *config, void *settings);
	/* Writes them as the configuration file would have them. It may reorder them. */
	void (*spell)(void *settings, FILE *json);
	/* On the worker: goes on with what `configure` has made of that. */
	void (*adopt)(void *state, const void *config);
	bool restarts; /* new settings delete the module's rules, and connect its switches anew */

	const struct weft_model_root *root; /* NULL: it only brings the type into the DWARF */
	struct weft_module_model *next;	    /* the registry's */
};

void weft_module_register_model(struct weft_module_model *model);

#define WEFT_MODULE_MODEL(model)                                        \
	__attribute__((constructor)) static void register_##model(void) \
	{                                                               \
		weft_module_register_model(&(model));                   \
	}

/* The next record to fill. There must be room. */
static inline void *weft_listing_add(struct weft_listing *listing, size_t record_size)
{
	return (char *)listing->records + listing->count++ * record_size;
}

static inline int weft_change_fail(struct weft_change *change, int error, const char *why)
{
	change->why = why;
	return error;
}

#endif
