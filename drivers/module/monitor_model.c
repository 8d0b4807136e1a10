/* The monitor's counters and settings, for its YANG model. */
#include <arpa/inet.h>

#include "model.h"
#include "monitor.h"

extern const unsigned char weft_file_weft_monitor_yang[];
extern const unsigned char weft_file_weft_monitor_map[];

/* Of a switch, one of its ports, or a protocol. */
struct tally_record {
	uint64_t dpid;
	uint64_t number;
	struct tally tally;
};

struct talker_record {
	uint64_t owner[2];
	struct tally tally;
	uint64_t rate;
	uint64_t limit;
	uint64_t excess;
	char address[INET6_ADDRSTRLEN];
};

static void show_account(const struct account *account, struct weft_listing *listing)
{
	struct tally_record *record;

	if (!account->tally.packets)
		return;
	record = weft_listing_add(listing, sizeof(*record));
	*record = (struct tally_record){account->owner[0], account->owner[1], account->tally};
}

static bool list_switches(void *state, struct weft_listing *listing)
{
	const struct monitor *monitor = state;

	if (listing->one_switch) {
		show_account(&monitor->switches[listing->switch_index].account, listing);
		return true;
	}
	for (size_t i = 0; i < listing->room && listing->cursor < monitor->max_switches; i++)
		show_account(&monitor->switches[listing->cursor++].account, listing);
	return listing->cursor == monitor->max_switches;
}

static void show_port(const void *state WEFT_UNUSED, const void *entry,
		      struct weft_listing *listing)
{
	const struct port *port = entry;

	if (is_listed(listing, port->key[0]))
		show_account(&port->account, listing);
}

static bool list_ports(void *state, struct weft_listing *listing)
{
	const struct monitor *monitor = state;

	return list_table(&monitor->ports, show_port, monitor, listing);
}

static int set_tally(struct tally *tally, const struct tally_record *record)
{
	weft_count(&tally->packets, (record ? record->tally.packets : 0) - tally->packets);
	weft_count(&tally->bytes, (record ? record->tally.bytes : 0) - tally->bytes);
	return 0;
}

static int change_switch(void *state, struct weft_change *change)
{
	struct monitor *monitor = state;

	return set_tally(&monitor->switches[change->event->switch_index].account.tally,
			 change->after);
}

static int change_port(void *state, struct weft_change *change)
{
	const struct tally_record *record = change->after ? change->after : change->before;
	struct port *port;

	change->event->packet.in_port = record->number;
	port = weft_builtin_monitor_port(state, change->event);
	if (!port)
		return weft_change_fail(change, -ENOSPC, TABLE_IS_FULL);
	return set_tally(&port->account.tally, change->after);
}

static bool list_protocols(void *state, struct weft_listing *listing)
{
	const struct monitor *monitor = state;

	for (; listing->cursor < PROTOCOLS && listing->count < listing->room; listing->cursor++) {
		struct tally_record *record = weft_listing_add(listing, sizeof(*record));

		record->number = listing->cursor;
		record->tally = monitor->protocols[listing->cursor];
	}
	return listing->cursor == PROTOCOLS;
}

static void add_tally(struct tally *sum, const struct tally *other)
{
	sum->packets += other->packets;
	sum->bytes += other->bytes;
}

static void merge_tallies(void *record, const void *other)
{
	add_tally(&((struct tally_record *)record)->tally,
		  &((const struct tally_record *)other)->tally);
}

/* By whole sets, since an address may move within its own, and must not be counted twice. */
static bool list_talkers(void *state, struct weft_listing *listing)
{
	const struct monitor *monitor = state;

	while (listing->cursor < TALKER_SETS && listing->count + TALKER_WAYS <= listing->room) {
		const struct talker *set = monitor->talkers[listing->cursor++];

		for (const struct talker *talker = set; talker < set + TALKER_WAYS; talker++) {
			struct talker_record *record;

			if (!talker->account.tally.packets)
				continue;
			record = weft_listing_add(listing, sizeof(*record));
			memcpy(record->owner, talker->account.owner, sizeof(record->owner));
			record->tally = talker->account.tally;
			record->rate = talker->rate;
			record->limit = monitor->config->talker_limit;
		}
	}
	return listing->cursor == TALKER_SETS;
}

static void merge_talkers(void *record, const void *more)
{
	struct talker_record *talker = record;
	const struct talker_record *other = more;

	add_tally(&talker->tally, &other->tally);
	talker->rate += other->rate;
}

static void complete_talker(void *record)
{
	struct talker_record *talker = record;
	struct in6_addr address;

	weft_store64(address.s6_addr, talker->owner[0]);
	weft_store64(address.s6_addr + 8, talker->owner[1]);
	if (IN6_IS_ADDR_V4MAPPED(&address))
		inet_ntop(AF_INET, address.s6_addr + 12, talker->address, sizeof(talker->address));
	else
		inet_ntop(AF_INET6, &address, talker->address, sizeof(talker->address));
	if (talker->limit && talker->rate > talker->limit)
		talker->excess = talker->rate - talker->limit;
}

static void spell(void *settings, FILE *json)
{
	const struct monitor_config *config = settings;

	fprintf(json, "{\"capacity\":%u,\"top\":%u,\"talker_limit\":%u}", config->capacity,
		config->top, config->talker_limit);
}

static void adopt(void *state, const void *config)
{
	((struct monitor *)state)->config = config;
}

#define TALLIES \
	.record_size = sizeof(struct tally_record), .key_size = offsetof(struct tally_record, tally)

static struct weft_module_model model = {
	MODEL_FILES(weft_monitor),
	.module = &weft_builtin_monitor,
	.name = "weft-monitor",
	.tables = {{"instance/state/switch", TALLIES, .list = list_switches,
		    .change = change_switch},
		   {"instance/state/port", TALLIES, .list = list_ports, .change = change_port},
		   {"instance/protocol", WEFT_SCOPE_WORKER, TALLIES, .list = list_protocols,
		    .merge = merge_tallies},
		   {"instance/talker", WEFT_SCOPE_WORKER,
		    .record_size = sizeof(struct talker_record),
		    .key_size = offsetof(struct talker_record, tally), .list = list_talkers,
		    .merge = merge_talkers, .complete = complete_talker}},
	.settings_size = sizeof(struct monitor_config),
	.spell = spell,
	.adopt = adopt,
};
WEFT_MODULE_MODEL(model)
