/* What the built-in modules' models share. Their YANG files and tables are in config/models. */
#ifndef WEFT_BUILTIN_MODEL_H
#define WEFT_BUILTIN_MODEL_H

#include <errno.h>

#include "common.h"
#include "table.h"
#include "weft_module_model.h"

/* The build links the *_model.c files once more, for their DWARF, which strip then leaves alone. */
extern const unsigned char weft_file_module_types_so[];

#define MODEL_FILES(stem)                                                                         \
	.abi = WEFT_MODULE_ABI, .yang = weft_file_##stem##_yang, .table = weft_file_##stem##_map, \
	.source = __FILE__, .types = weft_file_module_types_so

#define TABLE_IS_FULL "the module's table is full; see its capacity"

/* Adds at most one record for an entry. */
typedef void show_fn(const void *state, const void *entry, struct weft_listing *listing);

/* A `list` for the entries of `table`. */
static inline bool list_table(const struct table *table, show_fn *show, const void *state,
			      struct weft_listing *listing)
{
	/* Passing over a free slot costs about a hundredth of showing an entry. */
	uint64_t end = listing->cursor + 128 * listing->room;

	end = end < table->slots ? end : table->slots;
	for (size_t left = listing->room; left && listing->cursor < end; left--) {
		const bool *used = table->used + listing->cursor;

		if (!*used)
			used = memchr(used, true, end - listing->cursor);
		listing->cursor = used ? (uint64_t)(used - table->used) + 1 : end;
		if (used)
			show(state, table_entry(table, listing->cursor - 1), listing);
	}
	return listing->cursor == table->slots;
}

static inline bool is_listed(const struct weft_listing *listing, uint64_t switch_index)
{
	return !listing->one_switch || listing->switch_index == switch_index;
}

#endif
