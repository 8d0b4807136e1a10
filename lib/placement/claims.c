/*
 * Keeps this instance's claims in step with the switches that it has, and is migration's arbiter.
 *
 * A switch is taken or adopted only on the reply to a write of the claim, never on the mirror's
 * word. So a release that timed out, and reaches etcd late, finds another revision and does
 * nothing.
 */
#include <inttypes.h>

#include <rte_common.h>
#include <rte_jhash.h>

#include "placement.h"

/* Switches in one transaction. etcd allows 128 operations, with those that are nested. */
#define BATCH 64
/* The members try for a free switch one after the other, in an order of the switch's own. */
#define TURN_TIME (50 * WEFT_MS)
#define LAST_TURN 4
/* Those that have a connection go before those that would dial. */
#define DIAL_DELAY ((LAST_TURN + 2) * TURN_TIME)
#define FIRST_REDIAL WEFT_SECOND
#define LAST_DOUBLING 5
/* About ten minutes. */
#define MAX_FAILED_DIALS 24
#define SCAN_INTERVAL (10 * WEFT_MS)

static TAILQ_HEAD(, place) unsettled = TAILQ_HEAD_INITIALIZER(unsettled);
static struct etcd_call call;
static struct place *batch[BATCH];
static unsigned int batch_len;
static uint64_t due = UINT64_MAX;

void claims_unsettle(struct place *place)
{
	if (!place->unsettled)
		TAILQ_INSERT_TAIL(&unsettled, place, entry);
	place->unsettled = true;
	place->again = 0;
	due = 0;
}

static uint32_t lot_of(const char *member, uint64_t dpid)
{
	uint32_t words[MEMBER_NAME_LEN / sizeof(uint32_t)] = {0};

	memcpy(words, member, strlen(member));
	return rte_jhash_32b(words, WEFT_DIM(words), rte_jhash_2words(dpid, dpid >> 32, 0));
}

/* This spreads the switches of a member that has died, and saves transactions that would fail. */
static uint64_t wait_for_turn(uint64_t dpid)
{
	uint32_t own = lot_of(cluster.self.name, dpid);
	unsigned int turn = 0;

	for (size_t i = 0; i < cluster.mirror.member_count && turn < LAST_TURN; i++) {
		const struct member *member = &cluster.mirror.members[i];

		turn += member_takes_switches(member) && lot_of(member->name, dpid) > own;
	}
	return turn * TURN_TIME;
}

/* A dial claims the switch first, so each failure costs etcd two writes. */
static uint64_t wait_to_dial(const struct place *place)
{
	unsigned int failures = place->failed_dials;

	return failures ? FIRST_REDIAL << RTE_MIN(failures - 1, (unsigned int)LAST_DOUBLING)
			: DIAL_DELAY;
}

/* For a switch that nobody claims. Sets `again` if it is too early to tell. */
static enum deed consider_taking(struct place *place, bool connected, uint64_t now)
{
	uint64_t time;

	if (!connected && !place->recorded_address[0])
		return DEED_NONE;
	if (place->failed_record != place->recorded)
		place->failed_dials = 0;
	if (!connected && place->failed_dials >= MAX_FAILED_DIALS)
		return DEED_FORGET;
	if (weft_migration_draining()) {
		place->vacant_since = 0;
		place->again = now + RETRY_TIME;
		return place->recorded ? DEED_NONE : DEED_ANNOUNCE;
	}
	if (!place->vacant_since)
		place->vacant_since = now;
	time = place->vacant_since + wait_for_turn(place->dpid) +
	       (connected ? 0 : wait_to_dial(place));
	if (now >= time)
		return DEED_TAKE;
	place->again = time;
	return DEED_NONE;
}

static enum deed consider_held(struct place *place, enum weft_standing standing, bool claimed)
{
	if (!claimed && !place->refused) {
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
				 "switch 0x%016" PRIx64
				 " is given up, as the claim to it has gone from etcd",
				 place->dpid);
		weft_migration_drop(place->dpid);
		return DEED_NONE;
	}
	if (standing == WEFT_DRIVEN && (place->dialled || !place->recorded ||
					strcmp(place->address, place->recorded_address) != 0))
		return DEED_RECORD;
	return DEED_NONE;
}

static enum deed consider(struct place *place, uint64_t now)
{
	enum weft_standing standing = weft_migration_standing(place->dpid);
	bool claimed = place_claim(place, cluster.self.name);

	if (standing == WEFT_ARRIVING && place->source[0] && now >= place->not_before)
		return DEED_ADOPT;
	if (cluster.mirror.revision < place->written || now < place->not_before) {
		place->again = RTE_MAX(place->not_before, now + RETRY_TIME);
		return DEED_NONE;
	}
	/* Other members' dials that fail must not put off this one's for ever. */
	if (claimed || (place->claims && !place->failed_dials))
		place->vacant_since = 0;
	if (standing > WEFT_STANDBY)
		return consider_held(place, standing, claimed);
	if (claimed)
		return DEED_RELEASE;
	return place->claims ? DEED_NONE : consider_taking(place, standing == WEFT_STANDBY, now);
}

static json_t *only_if(json_t *condition, json_t *operation, json_t *second)
{
	json_t *txn = etcd_txn(json_pack("[o]", condition), json_pack("[oo*]", operation, second));

	return json_pack("{so}", "request_txn", txn);
}

static json_t *operation_for(const struct place *place)
{
	const struct claim *claim = place_claim(place, cluster.self.name);
	const struct key own = store_claim_key(place->dpid, cluster.self.name);
	const struct key all = store_claim_key(place->dpid, "");
	bool connected = weft_migration_standing(place->dpid) == WEFT_STANDBY;

	switch (place->deed) {
	case DEED_TAKE:
		return only_if(etcd_if_revision(all.text, 0), store_put_claim(place->dpid),
			       connected ? store_put_switch(place->dpid, place->address) : NULL);
	case DEED_ADOPT:
		return only_if(etcd_if_present(store_claim_key(place->dpid, place->source).text),
			       store_put_claim(place->dpid), NULL);
	case DEED_RELEASE:
		return only_if(etcd_if_revision(own.text, claim ? claim->revision : -1),
			       etcd_delete(own.text), NULL);
	case DEED_RECORD:
		return only_if(etcd_if_present(own.text),
			       store_put_switch(place->dpid, place->address), NULL);
	case DEED_ANNOUNCE:
		return only_if(etcd_if_revision(store_switch_key(place->dpid).text, 0),
			       store_put_switch(place->dpid, place->address), NULL);
	default:
		return only_if(
			etcd_if_revision(store_switch_key(place->dpid).text, place->recorded),
			etcd_delete(store_switch_key(place->dpid).text), NULL);
	}
}

/* If this fails, the next look at the switch releases the claim. */
static void take(struct place *place)
{
	bool dials = weft_migration_standing(place->dpid) == WEFT_ABSENT;
	struct weft_error err;

	/* It counts as failed until the switch is recorded anew. */
	place->dialled = dials;
	place->failed_dials += dials;
	place->failed_record = place->recorded;
	if (weft_migration_take(place->dpid, dials ? place->recorded_address : NULL, &err) == 0)
		return;
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "switch 0x%016" PRIx64 " cannot be taken: %s",
			 place->dpid, err.text);
}

static void answer(struct place *place, const char *refusal)
{
	place->source[0] = '\0';
	place->refused = refusal != NULL;
	weft_migration_answer(place->dpid, refusal);
}

/* `outcome` is NULL if it is not known. */
static void conclude(struct place *place, const json_t *outcome, int64_t revision, uint64_t now)
{
	bool succeeded = json_is_true(json_object_get(outcome, "succeeded"));
	enum deed deed = place->deed;

	place->deed = DEED_NONE;
	claims_unsettle(place);
	if (succeeded)
		place->written = revision;
	else if (!outcome || deed != DEED_ADOPT)
		place->not_before = now + (outcome ? TURN_TIME : RETRY_TIME);
	if (deed == DEED_ADOPT && outcome)
		answer(place, succeeded ? NULL : "in etcd, the source has no claim to the switch");
	if (deed == DEED_TAKE && succeeded && cluster_may_act(now))
		take(place);
	if (deed == DEED_RECORD && succeeded)
		place->dialled = false;
	if (deed == DEED_FORGET && succeeded)
		WEFT_LOG_LIMITED(WEFT_LOG_INFO,
				 "switch 0x%016" PRIx64 " is forgotten, as it cannot be reached",
				 place->dpid);
}

static void take_reply(const json_t *reply)
{
	const json_t *responses = json_object_get(reply, "responses");
	uint64_t now = weft_now();

	for (unsigned int i = 0; i < batch_len; i++)
		conclude(batch[i], json_object_get(json_array_get(responses, i), "response_txn"),
			 etcd_revision(reply), now);
	batch_len = 0;
}

void claims_cancel(void)
{
	etcd_cancel(&call);
	take_reply(NULL);
	for (size_t i = 0; i < places_count(); i++)
		places_at(i)->written = 0;
}

static void send_batch(void)
{
	json_t *operations = json_array();
	bool whole = true;

	for (unsigned int i = 0; i < batch_len; i++)
		whole &= json_array_append_new(operations, operation_for(batch[i])) == 0;
	if (!whole ||
	    !etcd_send(&call, "kv/txn",
		       etcd_txn(json_pack("[o]", store_if_member()), json_incref(operations)),
		       take_reply))
		take_reply(NULL);
	json_decref(operations);
}

void claims_poll(uint64_t now)
{
	if (now < claims_due() || !cluster_may_act(now))
		return;
	due = UINT64_MAX;
	for (struct place *place = TAILQ_FIRST(&unsettled), *next; place && batch_len < BATCH;
	     place = next) {
		next = TAILQ_NEXT(place, entry);
		if (now >= place->again)
			place->deed = consider(place, now);
		if (place->deed)
			batch[batch_len++] = place;
		if (now < place->again) {
			due = RTE_MIN(due, RTE_MAX(place->again, now + SCAN_INTERVAL));
			continue;
		}
		TAILQ_REMOVE(&unsettled, place, entry);
		place->unsettled = false;
	}
	if (batch_len)
		send_batch();
}

uint64_t claims_due(void)
{
	return call.easy ? UINT64_MAX : due;
}

static void changed(void *arg WEFT_UNUSED, const struct weft_switch_report *report)
{
	struct place *place = place_get(report->dpid);

	if (!place) {
		weft_migration_drop(report->dpid);
		return;
	}
	store_copy_word(place->address, sizeof(place->address), report->address);
	if (report->standing != WEFT_ARRIVING) {
		place->source[0] = '\0';
		place->refused = false;
	}
	load_note_standing(place, report);
	claims_unsettle(place);
}

/* Should two members have one address, the claim tells which of them is the source. */
static const struct member *find_source(const struct place *place, const char *address)
{
	const struct member *found = NULL;

	for (size_t i = 0; i < cluster.mirror.member_count; i++) {
		const struct member *member = &cluster.mirror.members[i];

		if (strcmp(member->address, address) == 0 &&
		    (!found || place_claim(place, member->name)))
			found = member;
	}
	return found;
}

static void asked(void *arg WEFT_UNUSED, uint64_t dpid, const char *address)
{
	struct place *place = place_get(dpid);
	const struct member *source = place ? find_source(place, address) : NULL;

	if (!place) {
		weft_migration_answer(dpid, "the target is out of memory");
	} else if (weft_now() >= cluster.lease_end || !cluster.mirror.whole) {
		answer(place, "the target is not a member of the cluster just now");
	} else if (!source) {
		answer(place, "the source is not a member of the target's cluster");
	} else {
		/* It waits, if the others have heard of this instance's joining before it has. */
		memcpy(place->source, source->name, sizeof(place->source));
		claims_unsettle(place);
	}
}

static const char *target(void *arg WEFT_UNUSED, unsigned int index)
{
	for (size_t i = 0; i < cluster.mirror.member_count; i++) {
		const struct member *member = &cluster.mirror.members[i];

		if (member_takes_switches(member) && strcmp(member->name, cluster.self.name) != 0 &&
		    index-- == 0)
			return member->address;
	}
	return NULL;
}

const struct weft_arbiter claims_arbiter = {.changed = changed, .asked = asked, .target = target};
