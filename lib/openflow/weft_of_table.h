/*
 * The messages through which a controller reads a switch's tables, and those that name its ports,
 * groups and meters: what it takes to show each module a switch of its own. weft_of.h has the rules
 * for decoders and encoders.
 */
#ifndef WEFT_OF_TABLE_H
#define WEFT_OF_TABLE_H

#include "weft_of_message.h"

#define WEFT_OF_MULTIPART_AGGREGATE 2
#define WEFT_OF_MULTIPART_TABLE 3
#define WEFT_OF_MULTIPART_PORT 4
#define WEFT_OF_MULTIPART_QUEUE 5
#define WEFT_OF_MULTIPART_TABLE_FEATURES 12
#define WEFT_OF_MULTIPART_FLOW_MONITOR 16
#define WEFT_OF_MULTIPART_FLOW_COUNTS                              \
	17 /* OpenFlow 1.5's FLOW_STATS, which has no instructions \
	    */
#define WEFT_OF_MULTIPART_CONTROLLER_STATUS 18
#define WEFT_OF_MULTIPART_EXPERIMENTER 0xffff

#define WEFT_OF_ALL_TABLES 0xff
#define WEFT_OF_GROUP_MAX 0xffffff00U
#define WEFT_OF_ALL_GROUPS 0xfffffffcU
#define WEFT_OF_ANY_GROUP 0xffffffffU
#define WEFT_OF_METER_MAX 0xffff0000U
#define WEFT_OF_ALL_METERS 0xffffffffU

enum weft_of_removal {
	WEFT_OF_REMOVED_IDLE,
	WEFT_OF_REMOVED_HARD,
	WEFT_OF_REMOVED_DELETE,
	WEFT_OF_REMOVED_GROUP_DELETE,
	WEFT_OF_REMOVED_METER_DELETE,
	WEFT_OF_REMOVED_EVICTION,
};

/* A DELETE of every rule in every table. */
static inline void weft_of_delete_all_init(struct weft_of_flow_mod *fm)
{
	weft_of_flow_mod_init(fm, 0);
	fm->command = WEFT_OF_DELETE;
	fm->table_id = WEFT_OF_ALL_TABLES;
}

/* Leaves no rule that a packet can meet. OpenFlow 1.1 cannot name all tables, and clears the first.
 */
static inline void weft_of_wipe_init(struct weft_of_flow_mod *fm, uint8_t version)
{
	weft_of_delete_all_init(fm);
	if (version == WEFT_OF_1_1)
		fm->table_id = 0;
}

/* Whether a TABLE_MOD of valid length has a switch keep the packets that no rule matches. */
static inline bool weft_of_table_mod_keeps_misses(const uint8_t *msg)
{
	return weft_of_sends_misses(weft_of_version(msg)) && (weft_load32(msg + 12) & 3);
}

/* For OpenFlow 1.5: whether an opaque action is a meter, whose number Weft then cannot change. */
bool weft_of_actions_hide_meter(struct weft_actions actions);

/* A reason that the version lacks is written as WEFT_OF_REMOVED_DELETE. */
int weft_of_flow_removed_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
				const struct weft_of_flow_removed *fr);

/* Whether a message asks for flow or aggregate statistics. */
bool weft_of_asks_for_rules(const uint8_t *msg);
/* Whether it asks to be told of each change to the rules. */
bool weft_of_monitors_rules(const uint8_t *msg);

/* Reads the body of a flow or aggregate statistics request, as the DELETE of the same rules. */
enum weft_of_error weft_of_flow_request_decode(uint8_t version, struct weft_of_bytes body,
					       struct weft_of_flow_mod *filter,
					       struct weft_of_scratch *scratch);
/* A whole request for the statistics of every rule that a FLOW_MOD for table 0 may have made. */
int weft_of_flow_request_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid);

/* One record of a flow statistics reply's body. */
int weft_of_flow_stats_encode(uint8_t *out, size_t size, uint8_t version,
			      const struct weft_of_flow_stats *stats);

/* The same for WEFT_OF_MULTIPART_FLOW_COUNTS. */
int weft_of_flow_counts_encode(uint8_t *out, size_t size, const struct weft_of_flow_stats *stats);

/* The body of an aggregate statistics reply. Returns its length. */
#define WEFT_OF_AGGREGATE_MAX_LEN 40
size_t weft_of_aggregate_encode(uint8_t *out, uint8_t version, uint64_t packets, uint64_t bytes,
				uint32_t rules);

/* Replaces the counts in a valid table statistics reply. `hide` clears those of lookups. */
void weft_of_table_stats_edit(uint8_t *msg, uint32_t (*rules)(void *arg, uint8_t table), void *arg,
			      bool hide);

enum weft_of_thing {
	WEFT_OF_PORT,
	WEFT_OF_GROUP,
	WEFT_OF_METER,
};

/* May change the number, which may be a reserved one. Returns false to reject it. */
typedef bool weft_of_number_fn(void *arg, enum weft_of_thing thing, uint32_t *number);

/*
 * Passes through `edit` each port, group and meter that a message of valid length names, unless it
 * is a FLOW_MOD, a PACKET_OUT or an event. In a list, a record with a rejected number is taken out.
 * Otherwise a rejection makes the result WEFT_OF_E_PERMISSION, and the message is left half edited.
 * Of a bucket's ports only the watched one is passed: its outputs are for weft_of_buckets_all().
 */
enum weft_of_error weft_of_numbers_edit(uint8_t *msg, weft_of_number_fn *edit, void *arg);

/* Whether `test` accepts the actions of each bucket of a GROUP_MOD, and all are well formed. */
bool weft_of_buckets_all(const uint8_t *msg, bool (*test)(void *arg, struct weft_actions actions),
			 void *arg, struct weft_of_scratch *scratch);

/* For a GROUP_MOD or METER_MOD of valid length, or the start of one that an error quotes. */
#define WEFT_OF_THING_MOD_LEN 16

static inline bool weft_of_thing_mod_deletes(const uint8_t *msg)
{
	return weft_load16(msg + 8) == 2;
}

static inline uint32_t weft_of_thing_mod_number(const uint8_t *msg)
{
	return weft_load32(msg + 12);
}

static inline void weft_of_thing_mod_set_number(uint8_t *msg, uint32_t number)
{
	weft_store32(msg + 12, number);
}

/* Writes the message that deletes a group or a meter. */
#define WEFT_OF_THING_DELETE_MAX_LEN 24
int weft_of_thing_delete_encode(uint8_t *out, uint8_t version, enum weft_of_thing thing,
				uint32_t number);

/* Whether each of some whole OXM fields is, byte for byte, among `fields`. */
bool weft_of_fields_include(struct weft_of_bytes fields, struct weft_of_bytes some);

/* Writes the OXM field for a PACKET_IN's metadata. */
#define WEFT_OF_METADATA_FIELD_LEN 12
void weft_of_metadata_field_encode(uint8_t *out, uint64_t metadata);

/* Whether OpenFlow 1.0 would rank a rule with this match above all others. */
bool weft_of_match_outranks(uint8_t version, const struct weft_match *match);

/*
 * Takes bits out of a match until the version can express it and ranks it by its priority. Returns
 * false if it had to take any.
 */
bool weft_of_match_widen(uint8_t version, struct weft_match *match);

#endif
