/* The neighbours that the router has learned, for its YANG model. */
#include "model.h"
#include "router.h"

extern const unsigned char weft_file_weft_router_yang[];
extern const unsigned char weft_file_weft_router_map[];

struct neighbour_record {
	uint64_t dpid;
	uint32_t address;
	uint32_t padding;
	uint8_t mac[WEFT_MAC_LEN];
	uint32_t age;
};

static void show_neighbour(const void *state, const void *entry, struct weft_listing *listing)
{
	const struct neighbour *neighbour = entry;
	const struct neighbour_key *key = &neighbour->key;
	const struct router *router = state;
	struct neighbour_record *record;

	if (!neighbour->resolved || !is_listed(listing, key->switch_index) ||
	    key->connection != router->switches[key->switch_index].connection)
		return;
	record = weft_listing_add(listing, sizeof(*record));
	record->dpid = listing->dpid_of(listing, key->switch_index);
	record->address = key->address;
	memcpy(record->mac, neighbour->mac, WEFT_MAC_LEN);
	record->age = (listing->now - neighbour->heard) / WEFT_SECOND;
}

static bool list_neighbours(void *state, struct weft_listing *listing)
{
	const struct router *router = state;

	return list_table(&router->neighbours, show_neighbour, router, listing);
}

static int change_neighbour(void *state, struct weft_change *change)
{
	const struct neighbour_record *record = change->after ? change->after : change->before;
	struct router *router = state;
	struct neighbour_key key = key_of(router, change->event, record->address);
	struct neighbour *neighbour = weft_builtin_table_find(&router->neighbours, &key);
	uint64_t age = record->age * WEFT_SECOND;

	if (change->after && weft_mac_is_multicast(record->mac))
		return weft_change_fail(change, -EINVAL,
					"a neighbour's address cannot be multicast");
	if (neighbour && !change->flushed &&
	    (!change->after || memcmp(neighbour->mac, record->mac, WEFT_MAC_LEN) != 0)) {
		weft_builtin_router_flush(router->config, change->event);
		change->flushed = true;
	}
	if (!change->after) {
		if (neighbour)
			weft_builtin_table_remove(&router->neighbours, neighbour);
		return 0;
	}
	if (!neighbour)
		neighbour = weft_builtin_table_add(&router->neighbours, &key);
	if (!neighbour)
		return weft_change_fail(change, -ENOSPC, TABLE_IS_FULL);
	*neighbour = (struct neighbour){
		.key = key, .heard = age < change->now ? change->now - age : 0, .resolved = true};
	memcpy(neighbour->mac, record->mac, WEFT_MAC_LEN);
	return 0;
}

static struct weft_module_model model = {
	MODEL_FILES(weft_router),
	.module = &weft_builtin_router,
	.name = "weft-router",
	.tables = {{.node = "instance/state/neighbour",
		    .record_size = sizeof(struct neighbour_record),
		    .key_size = offsetof(struct neighbour_record, mac),
		    .list = list_neighbours,
		    .change = change_neighbour}},
};
WEFT_MODULE_MODEL(model)
