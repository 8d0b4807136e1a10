/* The engine's side of weft_channel.h. */
#include <stdarg.h>
#include <stdio.h>

#include "weft_channel.h"
#include "worker.h"

static uint64_t bit_of(const struct weft_link *link)
{
	return WEFT_BIT(weft_link_slot(link->id));
}

uint64_t weft_channel_now(const struct weft_session *session)
{
	return session->worker->now;
}

void weft_channel_up(struct weft_session *session, const struct weft_link *link, uint8_t version)
{
	set_translated(session, weft_link_slot(link->id), version != session->version);
	publish(&session->connected, session->connected | bit_of(link));
	weft_channel_hold(session, link, true);
}

void weft_channel_hold(struct weft_session *session, const struct weft_link *link, bool hold)
{
	publish(&session->in_setup,
		(session->in_setup & ~bit_of(link)) | (hold ? bit_of(link) : 0));
	ownership_sync(session);
}

void weft_channel_down(struct weft_session *session, const struct weft_link *link)
{
	routes_forget(session, bit_of(link));
	ownership_sync(session);
	remote_fail(route_find(session->worker, link->id), session, false);
}

bool weft_channel_stands(struct weft_session *session, const struct weft_link *link)
{
	if (!session->move || !move_holds_channel(session, weft_link_slot(link->id)))
		return false;
	session->worker->stalled_slots |= bit_of(link);
	return true;
}

bool weft_channel_frozen(const struct weft_session *session)
{
	return session->frozen;
}

bool weft_channel_has_room(struct weft_session *session, const struct weft_link *link)
{
	if (weft_channel_stands(session, link))
		return false;
	if (session->stream && output_has_room(session) && !session->spilling &&
	    !output_awaits_replies(session))
		return true;
	session->worker->stalled_slots |= bit_of(link);
	return false;
}

void weft_channel_command(struct weft_session *session, const struct weft_link *link, uint32_t nxid,
			  uint32_t address, const uint8_t *message)
{
	remote_take_mail(session->worker, &(struct weft_mail){.type = WEFT_MAIL_COMMAND,
							      .origin = WEFT_ORIGIN_AHEAD,
							      .link = link->id,
							      .nxid = nxid,
							      .address = address,
							      .dpid = session->dpid,
							      .session = session,
							      .data = (uint8_t *)message});
}

void weft_channel_fence(struct weft_session *session, const struct weft_link *link, uint32_t nxid)
{
	remote_take_mail(
		session->worker,
		&(struct weft_mail){.type = WEFT_MAIL_FENCE, .link = link->id, .nxid = nxid});
}

void weft_channel_log(struct weft_session *session, enum weft_log_level level, const char *format,
		      ...)
{
	char line[400];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	mail_log(session, level, "%s", line);
}

static struct weft_link_switch describe(struct weft_session *session)
{
	struct weft_worker *worker = session->worker;

	return (struct weft_link_switch){.session = session,
					 .poller = worker->poller,
					 .worker = worker->index,
					 .index = session->index,
					 .version = session->version,
					 .translates =
						 session->old_features && session->plan.tracked,
					 .now = worker->now};
}

void channels_reach(struct weft_session *session, struct route *route)
{
	const struct weft_link_switch which = describe(session);

	route->link->ops->reach(route->link, &which);
}

bool channels_join(struct weft_session *session, struct route *route, uint64_t move,
		   struct weft_cursor state)
{
	const struct weft_link_switch which = describe(session);

	return route->link->ops->join(route->link, &which, move, state);
}

void channels_part(struct weft_session *session, uint64_t slots)
{
	struct weft_worker *worker = session->worker;

	WEFT_FOREACH_BIT(slot, slots & worker->channel_slots) {
		struct weft_link *link = worker->routes[slot].link;

		link->ops->part(link, worker->index, session->index);
	}
}

void channels_resume(struct weft_worker *worker)
{
	WEFT_FOREACH_BIT(slot, worker->stalled_slots) {
		struct weft_link *link = worker->routes[slot].link;

		if (!(worker->channel_slots & WEFT_BIT(slot)) ||
		    !link->ops->resume(link, worker->index))
			worker->stalled_slots &= ~WEFT_BIT(slot);
	}
}
