/* The worker's part of the topology: news of ports, the rule that catches probes, and the probes.
 */
#include "weft_probe.h"
#include "worker.h"

#define MAC_LEN 6

static bool send_copy(struct weft_session *session, const uint8_t *message)
{
	struct weft_mail mail = {
		.type = WEFT_MAIL_SURVEY, .dpid = session->dpid, .session = session};

	return mail_has_room(session->worker) &&
	       mail_send(session->worker, &mail, message, weft_of_len(message));
}

void survey_report(struct weft_session *session, const uint8_t *message)
{
	session->surveyed = session->surveyed && send_copy(session, message);
}

void survey_note_reply(struct weft_session *session, const uint8_t *message)
{
	struct weft_of_multipart part;

	if (weft_of_type(message) == WEFT_OF_MULTIPART_REPLY &&
	    weft_of_multipart_decode(message, &part) == WEFT_OF_OK &&
	    part.kind == WEFT_OF_MULTIPART_PORT_DESC)
		survey_report(session, message);
}

/*
 * It takes exactly the frames that is_probe() keeps from the modules, and forwards none. So no
 * module's rule can carry a probe past a switch, and no other frame fares differently.
 */
void survey_set_trap(struct weft_session *session)
{
	struct weft_worker *worker = session->worker;
	const struct weft_action to_us = weft_action_output(WEFT_PORT_CONTROLLER);
	struct weft_of_flow_mod fm;

	if (!worker->params.discovery)
		return;
	weft_of_flow_mod_init(&fm, UINT16_MAX);
	memcpy(&fm.match.value.eth_dst, weft_probe_addresses, MAC_LEN);
	memcpy(&fm.match.value.eth_src, weft_probe_addresses + MAC_LEN, MAC_LEN);
	memset(&fm.match.mask.eth_dst, 0xff, MAC_LEN);
	memset(&fm.match.mask.eth_src, 0xff, MAC_LEN);
	fm.instructions.apply = (struct weft_actions){&to_us, 1};
	/* It must not outlast Weft for long. */
	fm.hard_timeout = worker->params.link_timeout / WEFT_SECOND + 2;
	output_own(session, tracker_own(&worker->tracker), &(struct weft_command){.fm = &fm});
	session->next_trap = worker->now + worker->params.probe_interval;
}

void survey_tick(struct weft_session *session)
{
	if (session->worker->now >= session->next_trap && output_takes_commands(session))
		survey_set_trap(session);
	if (!session->surveyed)
		session->surveyed = send_copy(session, session->features);
}

void survey_take_mail(const struct weft_mail *mail)
{
	struct weft_session *session = mail->session;
	struct weft_worker *worker = session->worker;

	if (session->state != SESSION_UP || session->frozen)
		return;
	/* A probe will be repeated, and the request for the ports will not. */
	if (weft_of_type(mail->data) == WEFT_OF_PACKET_OUT && !output_takes_commands(session))
		shed(worker, WEFT_DROP_NO_ROOM);
	else
		output_own(session, tracker_own(&worker->tracker),
			   &(struct weft_command){.wire = mail->data});
}

static bool is_probe(const struct weft_session *session, const uint8_t *message,
		     struct weft_of_packet_in *in)
{
	return session->state == SESSION_UP && is_packet_in(session, message) &&
	       weft_of_packet_in_decode(message, in) == WEFT_OF_OK &&
	       in->len >= WEFT_PROBE_ADDRESSES_LEN &&
	       memcmp(in->data, weft_probe_addresses, WEFT_PROBE_ADDRESSES_LEN) == 0;
}

static void take_probe(struct weft_session *session, const uint8_t *message,
		       const struct weft_of_packet_in *in)
{
	struct weft_worker *worker = session->worker;
	const struct weft_of_packet_out drop = {.buffer_id = in->buffer_id, .in_port = in->in_port};

	count(worker, WEFT_COUNT_MESSAGES);
	if (!send_copy(session, message))
		shed(worker, WEFT_DROP_NO_ROOM);
	if (in->buffer_id != WEFT_OF_NO_BUFFER && output_takes_commands(session))
		output_own(session, tracker_own(&worker->tracker),
			   &(struct weft_command){.po = &drop});
}

unsigned int survey_receive(struct weft_session *session, const uint8_t *const *messages,
			    unsigned int count)
{
	unsigned int done = 0;

	while (done < count) {
		struct weft_of_packet_in in;
		unsigned int end = done;

		while (end < count && !is_probe(session, messages[end], &in))
			end++;
		if (end > done)
			done += receive_run(session, messages + done, end - done);
		if (done < end || end == count)
			break;
		if (session->state == SESSION_UP)
			take_probe(session, messages[done], &in);
		done++;
	}
	return done;
}
