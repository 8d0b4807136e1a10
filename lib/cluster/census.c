/*
 * The arbiter where there is no cluster: an instance takes a switch once each of its peers has said
 * that it does not have it, or has refused the connection and so is not running. A peer that is
 * silent may still be driving the switch, which then stays on standby.
 */
#include <errno.h>
#include <inttypes.h>

#include "migration.h"

#define ROUND_TIME WEFT_SECOND
/* Longer than a round, so that a switch cannot slip between two answers by moving. */
#define GRACE_TIME (2 * ROUND_TIME)
#define REDIAL_TIME (600 * WEFT_SECOND)

/* These numbers are on the wire. */
enum claim {
	CLAIM_NONE = 0,
	CLAIM_WANTED = 1, /* if both want it, the instance with the lower address goes first */
	CLAIM_HELD = 2,
};

static bool is_wanted(const struct holding *holding)
{
	enum weft_standing standing = holding_standing(holding);

	return !migration.draining && !holding->handover &&
	       (standing == WEFT_STANDBY || (standing == WEFT_ABSENT && holding->redial_until));
}

static void take_if_free(struct holding *holding)
{
	struct weft_error err;

	if (!holding->round || holding->unanswered)
		return;
	holding->round = 0;
	if (weft_now() < holding->next_round && is_wanted(holding) &&
	    weft_migration_take(holding->dpid, NULL, &err))
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "switch 0x%016" PRIx64 ": %s", holding->dpid,
				 err.text);
}

static void warn_of_silence(const struct holding *holding, const char *peer, const char *why)
{
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
			 "switch 0x%016" PRIx64 " stays on standby, as the peer %s may have it: %s",
			 holding->dpid, peer, why);
}

static void begin_round(struct holding *holding, uint64_t now)
{
	const struct settings *settings = &migration.settings;

	if (holding->round)
		warn_of_silence(holding, settings->peers[__builtin_ctzll(holding->unanswered)],
				"it does not answer");
	holding->round = ++migration.rounds;
	holding->next_round = now + ROUND_TIME;
	holding->unanswered = 0;
	for (unsigned int i = 0; i < settings->peer_count; i++) {
		struct weft_error err;
		struct peer *peer = peer_reach(settings->peers[i], &err);

		holding->unanswered |= WEFT_BIT(i);
		if (!peer)
			continue;
		peer_begin_note(peer, NOTE_ASK, holding->round, holding->dpid);
		peer_end_note(peer);
	}
	take_if_free(holding);
}

bool census_sweep(struct holding *holding, uint64_t now)
{
	if (holding->redial_until == UINT64_MAX)
		holding->redial_until = now + REDIAL_TIME;
	if (holding->driven || now > holding->redial_until)
		holding->redial_until = 0;
	if (!is_wanted(holding))
		holding->round = 0;
	else if (now >= holding->next_round)
		begin_round(holding, now);
	return holding->redial_until || (holding->left_at && now < holding->left_at + GRACE_TIME);
}

static enum claim claim_on(struct holding *holding, const char *asker)
{
	if (!holding)
		return CLAIM_NONE;
	if (holding->handover || holding_standing(holding) > WEFT_STANDBY ||
	    (holding->left_at && weft_now() < holding->left_at + GRACE_TIME))
		return CLAIM_HELD;
	if (!is_wanted(holding))
		return CLAIM_NONE;
	/* The asker will go ahead, whatever it has told us before. */
	if (strcmp(asker, migration.address) < 0)
		holding->round = 0;
	return CLAIM_WANTED;
}

void census_take_note(struct peer *peer, struct note *note)
{
	struct holding *holding = holding_find(note->dpid);
	int index = settings_find_peer(&migration.settings, peer->uri);
	uint8_t claim;

	if (note->type == NOTE_ASK) {
		claim = claim_on(holding, peer->uri);
		weft_buffer_put_number(peer_begin_note(peer, NOTE_TELL, note->id, note->dpid),
				       claim, 1);
		peer_end_note(peer);
		return;
	}
	if (!holding || !holding->round || holding->round != note->id || !peer->ours || index < 0)
		return;
	claim = weft_cursor_u8(&note->body);
	if (claim == CLAIM_HELD)
		holding->redial_until = 0;
	if (note->body.overrun || claim > CLAIM_WANTED ||
	    (claim == CLAIM_WANTED && strcmp(peer->uri, migration.address) < 0))
		holding->round = 0;
	holding->unanswered &= ~WEFT_BIT(index);
	take_if_free(holding);
}

void census_lose_peer(const struct peer *peer)
{
	int index = settings_find_peer(&migration.settings, peer->uri);
	struct holding *holding;

	if (index < 0 || !peer->ours || migration.arbiter != &census_arbiter)
		return;
	LIST_FOREACH(holding, &migration.holdings, entry) {
		bool waits = holding->round && (holding->unanswered & WEFT_BIT(index));

		if (waits && peer->error == -ECONNREFUSED) {
			holding->unanswered &= ~WEFT_BIT(index);
			take_if_free(holding);
		} else if (peer->greeted && peer->error != -EPROTO) {
			/* It may have just died, and its switches should not wait. */
			holding->round = 0;
			holding->next_round = 0;
		} else if (waits) {
			holding->round = 0;
			warn_of_silence(holding, peer->uri, strerror(-peer->error));
		}
	}
}

static void changed(void *arg WEFT_UNUSED, const struct weft_switch_report *report)
{
	census_sweep(holding_find(report->dpid), weft_now());
}

static void asked(void *arg WEFT_UNUSED, uint64_t dpid, const char *source)
{
	holding_find(dpid)->round = 0;
	weft_migration_answer(dpid, settings_find_peer(&migration.settings, source) < 0
					    ? "the source is not in the target's migration.peers"
					    : NULL);
}

static const char *target(void *arg WEFT_UNUSED, unsigned int index)
{
	return index < migration.settings.peer_count ? migration.settings.peers[index] : NULL;
}

const struct weft_arbiter census_arbiter = {changed, asked, target};
