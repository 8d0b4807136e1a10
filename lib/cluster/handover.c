/* What the source and the target of a handover both do: keep it, call it off, and end it. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "migration.h"

/* New moves hold back for so long after a load of a composition has had to wait. */
#define LOAD_PRECEDENCE (250 * WEFT_MS)
#define FNV_OFFSET UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

static uint64_t mix(uint64_t digest, const char *text, size_t len)
{
	for (size_t i = 0; i < len; i++)
		digest = (digest ^ (uint8_t)text[i]) * FNV_PRIME;
	return digest;
}

/* A native module with other settings would not stand behind the rules that it is handed. */
uint64_t handover_digest(void)
{
	const struct release *release = migration.control->current;
	const struct weft_spec *spec = release->program.spec;
	uint64_t digest = mix(FNV_OFFSET, release->xml, release->xml_len);

	for (unsigned int i = 0; release->settings && i < spec->module_count; i++) {
		struct weft_json settings =
			weft_json_get(weft_config_modules(release->settings), spec->modules[i].id);
		char *text = weft_json_count(settings) && !release->program.links[i]->ops->send
				     ? weft_json_text(settings)
				     : NULL;

		digest = mix(digest, text, text ? strlen(text) : 0);
		free(text);
	}
	return digest;
}

bool handover_may_begin(uint64_t now)
{
	const struct weft_control *control = migration.control;

	return !control->retiring &&
	       (!control->load_wanted || now > control->load_wanted + LOAD_PRECEDENCE);
}

struct handover *handover_create(struct holding *holding, bool source, uint64_t id,
				 const char *other)
{
	struct handover *handover = calloc(1, sizeof(*handover));
	struct weft_move *move = handover ? weft_move_create() : NULL;

	if (!move) {
		free(handover);
		return NULL;
	}
	move->id = id;
	move->timeout = migration.settings.timeout;
	move->hold_limit = migration.settings.hold_limit;
	move->user = handover;
	handover->move = move;
	handover->holding = holding;
	handover->source = source;
	handover->stage = source ? STAGE_QUEUED : STAGE_ASKED;
	handover->began = weft_now();
	handover->deadline = handover->began + move->timeout;
	snprintf(handover->other, sizeof(handover->other), "%s", other);
	LIST_INSERT_HEAD(&migration.handovers, handover, entry);
	holding->handover = handover;
	holding_note_change(holding);
	return handover;
}

void handover_order(struct handover *handover, enum weft_move_order order)
{
	if (order <= WEFT_MOVE_ARRIVE) {
		handover->connection = handover->holding->main;
		handover->running = true;
		migration.control->moves++;
	}
	if (handover->running && handover->connection.session)
		weft_move_order(migration.control->engine, handover->connection.worker,
				handover->connection.session, handover->move, order);
}

void handover_send(struct handover *handover, enum note_type type)
{
	const char *why = handover->failure.text;
	struct weft_buffer *body;

	if (!handover->peer)
		return;
	body = peer_begin_note(handover->peer, type, handover->move->id, handover->holding->dpid);
	if (type == NOTE_CANCEL) {
		weft_buffer_put_number(body, handover->move->doubtful, 1);
		weft_buffer_put_field(body, why, strlen(why));
	}
	peer_end_note(handover->peer);
}

void handover_fail(struct handover *handover, const char *format, ...)
{
	va_list args;

	if (handover->failure.text[0] || handover->stage == STAGE_OVER)
		return;
	va_start(args, format);
	vsnprintf(handover->failure.text, sizeof(handover->failure.text), format, args);
	va_end(args);
	if (!handover->running)
		handover->stage = STAGE_OVER;
	else if (handover->stage == STAGE_GIVEN)
		handover_order(handover, WEFT_MOVE_CANCEL);
	else
		handover_order(handover, WEFT_MOVE_ABANDON);
}

static void take_end(struct handover *handover)
{
	const struct weft_move *move = handover->move;
	struct holding *holding = handover->holding;

	handover->running = false;
	migration.control->moves--;
	handover->moved = move->moved;
	if (!handover->failure.text[0])
		handover->failure = move->failure;
	if (!move->drives)
		holding_give_way(holding, handover->connection);
	else if (holding->main.session && holding->main.session == handover->connection.session)
		holding->driven = true;
	if (handover->source && (move->moved || move->doubtful))
		holding->left_at = weft_now();
	/* A move back may follow at once, and the target must be ready for that. */
	handover->stage =
		handover->source && move->moved && handover->peer ? STAGE_MOVED : STAGE_OVER;
	handover->deadline = weft_now() + move->timeout;
}

void handover_take_report(const struct weft_mail *mail)
{
	struct handover *handover = mail->move->user;

	if (mail->origin == WEFT_MOVE_ENDED)
		take_end(handover);
	else if (!handover->failure.text[0])
		(handover->source ? source_take_report : target_take_report)(handover,
									     mail->origin);
}

static void take_cancel(struct handover *handover, struct note *note)
{
	bool doubtful = weft_cursor_u8(&note->body);
	struct weft_cursor why = weft_cursor_field(&note->body);
	bool was_given = handover->stage == STAGE_GIVEN;

	handover->peer = NULL;
	handover_fail(handover, "%.*s", why.left ? (int)why.left : INT8_MAX,
		      why.left ? (const char *)why.at : "the other instance has called it off");
	if (was_given && !doubtful && !note->body.overrun)
		handover_order(handover, WEFT_MOVE_ABANDON);
}

void handover_take_note(struct peer *peer, struct note *note)
{
	const struct holding *holding = holding_find(note->dpid);
	struct handover *handover = holding ? holding->handover : NULL;

	if (note->type == NOTE_OFFER && !peer->ours)
		target_take_offer(peer, note);
	else if (!handover || handover->peer != peer || handover->move->id != note->id)
		return;
	else if (note->type == NOTE_CANCEL)
		take_cancel(handover, note);
	else if (handover->source)
		source_take_note(handover, note);
	else
		target_take_note(handover, note);
}

void handovers_lose_peer(const struct peer *peer)
{
	struct handover *handover;

	LIST_FOREACH(handover, &migration.handovers, entry) {
		if (handover->peer != peer)
			continue;
		handover->peer = NULL;
		handover_fail(handover, "the link with the %s is lost: %s",
			      handover->source ? "target" : "source", strerror(-peer->error));
	}
}

static void log_outcome(const struct handover *handover, const char *failure)
{
	const char *way = handover->source ? "to" : "from";
	uint64_t dpid = handover->holding->dpid;

	if (failure)
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
				 "switch 0x%016" PRIx64 " has not moved %s %s: %s", dpid, way,
				 handover->other, failure);
	else
		WEFT_LOG_LIMITED(WEFT_LOG_INFO,
				 "switch 0x%016" PRIx64 " has moved %s %s, in %.1f ms", dpid, way,
				 handover->other, (double)(weft_now() - handover->began) / WEFT_MS);
}

static void destroy(struct handover *handover)
{
	LIST_REMOVE(handover, entry);
	weft_move_free(handover->move);
	free(handover->modules);
	free(handover);
}

static void finish(struct handover *handover)
{
	struct holding *holding = handover->holding;
	const char *failure = handover->moved ? NULL : handover->failure.text;

	if (failure && !*failure)
		failure = "the other instance has called it off";
	if (failure || !handover->source)
		handover_send(handover, failure ? NOTE_CANCEL : NOTE_DONE);
	log_outcome(handover, failure);
	*(failure	     ? &migration.failed
	  : handover->source ? &migration.moved_out
			     : &migration.moved_in) += 1;
	/* A connection that was dialled for nothing is of no use on standby. */
	if (!handover->source && !holding->driven) {
		holding->dial = 0;
		if (holding->main.session && holding->main_dialled) {
			switches_tell(migration.control, holding->main, WEFT_MAIL_DROP);
			holding_give_way(holding, holding->main);
		}
	}
	holding->handover = NULL;
	holding_note_change(holding);
	if (handover->done)
		handover->done(handover->arg, holding->dpid, failure);
	destroy(handover);
}

void handovers_poll(uint64_t now)
{
	for (struct handover *handover = LIST_FIRST(&migration.handovers), *next; handover;
	     handover = next) {
		if (!handover->running && now > handover->deadline)
			handover_fail(handover, "it has taken longer than migration.timeout_ms");
		if (handover->stage == STAGE_QUEUED && handover_may_begin(now))
			source_begin(handover);
		if (handover->stage == STAGE_REACHING)
			target_poll(handover, now);
		if (handover->stage == STAGE_MOVED && (!handover->peer || now > handover->deadline))
			handover->stage = STAGE_OVER;
		next = LIST_NEXT(handover, entry);
		if (handover->stage == STAGE_OVER && !handover->calling)
			finish(handover);
	}
}

void handovers_stop(void)
{
	for (struct handover *handover = LIST_FIRST(&migration.handovers), *next; handover;
	     handover = next) {
		next = LIST_NEXT(handover, entry);
		destroy(handover);
	}
}
