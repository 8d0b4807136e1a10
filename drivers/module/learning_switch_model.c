/* The learning switch's hosts, for its YANG model. */
#include "learning_switch.h"
#include "model.h"

extern const unsigned char weft_file_weft_learning_switch_yang[];
extern const unsigned char weft_file_weft_learning_switch_map[];

struct host_record {
	uint64_t dpid;
	uint8_t mac[WEFT_MAC_LEN];
	uint16_t padding;
	uint32_t port;
	uint32_t age;
};

static void show_host(const void *state WEFT_UNUSED, const void *entry,
		      struct weft_listing *listing)
{
	struct host_record *record = weft_listing_add(listing, sizeof(*record));
	const struct host *host = entry;

	record->dpid = listing->dpid_of(listing, host->key.switch_index);
	memcpy(record->mac, &host->key.mac, WEFT_MAC_LEN);
	record->port = host->seen.port;
	record->age = listing->now / WEFT_SECOND - host->seen.second;
}

/* The cursor is the next host's slot, plus 1. If that host has gone, the list is begun again. */
static bool list_one_switch(const struct learning *ls, struct weft_listing *listing)
{
	const struct host *host = LIST_FIRST(&ls->switches[listing->switch_index]);
	const struct host *slots = table_entry(&ls->hosts, 0);
	uint64_t slot = listing->cursor - 1;

	if (listing->cursor && ls->hosts.used[slot] &&
	    slots[slot].key.switch_index == listing->switch_index)
		host = &slots[slot];
	for (; host && listing->count < listing->room; host = LIST_NEXT(host, link))
		show_host(ls, host, listing);
	listing->cursor = host ? host - slots + 1 : 0;
	return !host;
}

static bool list_hosts(void *state, struct weft_listing *listing)
{
	const struct learning *ls = state;

	return listing->one_switch ? list_one_switch(ls, listing)
				   : list_table(&ls->hosts, show_host, ls, listing);
}

static int change_host(void *state, struct weft_change *change)
{
	const struct host_record *record = change->after ? change->after : change->before;
	struct host_key key = {.switch_index = change->event->switch_index};
	uint32_t second = change->now / WEFT_SECOND;
	struct learning *ls = state;

	memcpy(&key.mac, record->mac, WEFT_MAC_LEN);
	if (!change->after) {
		weft_builtin_learning_drop(ls, change->event, &key);
		return 0;
	}
	change->event->packet.in_port = record->port;
	if (weft_builtin_learning_put(ls, change->event, &key,
				      record->age < second ? second - record->age : 0))
		return 0;
	if (ls->hosts.count == ls->hosts.capacity)
		return weft_change_fail(change, -ENOSPC, TABLE_IS_FULL);
	return weft_change_fail(change, -EINVAL,
				"a multicast or router's address is never learned");
}

static struct weft_module_model model = {
	MODEL_FILES(weft_learning_switch),
	.module = &weft_builtin_learning,
	.name = "weft-learning-switch",
	.tables = {{.node = "instance/state/host",
		    .record_size = sizeof(struct host_record),
		    .key_size = offsetof(struct host_record, port),
		    .list = list_hosts,
		    .change = change_host}},
};
WEFT_MODULE_MODEL(model)
