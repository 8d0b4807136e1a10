/* The engine's side of the markers that it shares with weft-proxy. */
#include "move.h"

bool proxy_tell(struct weft_session *session, struct route *route, const struct weft_marker *marker,
		uint32_t address)
{
	struct weft_worker *worker = session->worker;
	uint8_t version = is_translated(session, route) ? WEFT_OF_1_0 : session->version;

	return weft_marker_encode(worker->to_module, WEFT_OF_MAX_LEN, version, marker) > 0 &&
	       route->link->ops->send(route->link, worker,
				      &(struct weft_delivery){.dpid = session->dpid,
							      .address = address,
							      .message = worker->to_module,
							      .worker = worker->index,
							      .switch_index = session->index});
}

/* Only the proxy knows who drives the other switch, and can keep the command if that moves. */
bool proxy_pass(struct weft_session *session, struct route *route,
		const struct weft_command *command, enum weft_origin origin)
{
	const struct weft_marker marker = {WEFT_MARKER_PASS, origin, command->dpid, command->wire};

	if (!(session->proxied & WEFT_BIT(route->slot)))
		return false;
	if (!proxy_tell(session, route, &marker, command->author.address))
		shed(session->worker, WEFT_DROP_LINK_FULL);
	return true;
}

void proxy_take_command(struct weft_worker *worker, const struct weft_mail *mail)
{
	struct weft_mail inner = *mail;
	struct weft_marker marker;

	if (!weft_of_is_marker(mail->data)) {
		remote_take_answer(worker, mail, NULL);
		return;
	}
	marker = weft_marker_decode(mail->data);
	inner.data = (uint8_t *)marker.message;
	if (marker.kind == WEFT_MARKER_ELSEWHERE) {
		inner.dpid = marker.dpid;
		inner.session = NULL;
		remote_take_answer(worker, &inner, mail->session);
	} else if (marker.kind == WEFT_MARKER_PASSED && marker.value <= WEFT_ORIGIN_LATE) {
		inner.origin = marker.value;
		remote_take_answer(worker, &inner, NULL);
	}
}

static void take_move_marker(struct move *move, enum weft_marker_kind kind, uint64_t slots)
{
	slots &= move->remote;
	if (!slots)
		return;
	if (kind == WEFT_MARKER_LEFT || kind == WEFT_MARKER_RESUMED) {
		move->answered |= slots;
	} else if (move->phase >= MOVE_RELEASING) {
		return;
	} else if (kind == WEFT_MARKER_TURNED) {
		move->turned |= slots;
	} else if (kind == WEFT_MARKER_JOINED) {
		move->joined |= slots;
		move->session->proxied |= slots;
	} else if (kind == WEFT_MARKER_UNKNOWN) {
		move_fail(move, "the source and the target reach module %s by different proxies",
			  move_module_id(move, slots));
	}
}

void proxy_take_mail(struct weft_worker *worker, const struct weft_mail *mail)
{
	struct weft_session *session = mail->session;
	struct weft_marker marker = {0};
	uint64_t slots;

	if (weft_of_is_marker(mail->data)) {
		marker = weft_marker_decode(mail->data);
		if (!session || session->state != SESSION_UP || !marker.kind ||
		    !route_find(worker, mail->link))
			return;
	}
	if (!marker.kind || marker.message) {
		if (!session || !session->move || !move_holds_command(session, mail))
			proxy_take_command(worker, mail);
		return;
	}
	slots = (mail->anyone | WEFT_BIT(weft_link_slot(mail->link))) & session->connected;
	if (marker.kind == WEFT_MARKER_PROXIED)
		session->proxied |= slots;
	else if (session->move && session->move->shared.id == marker.value)
		take_move_marker(session->move, marker.kind, slots);
}
