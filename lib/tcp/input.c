/* Judges a segment for a known connection (RFC 9293, 3.10.7.4, with RFC 5961), and takes its ACK.
 */
#include "stack.h"

/* For each connection: a limit shared among them would tell one peer about another's. */
#define CHALLENGE_INTERVAL (100 * WEFT_MS)

static void challenge(struct weft_tcp_conn *conn)
{
	struct weft_tcp *tcp = conn->tcp;

	if (tcp->now < conn->next_challenge)
		return;
	conn->next_challenge = tcp->now + CHALLENGE_INTERVAL;
	TCP_COUNT(tcp, challenge_acks);
	conn_ack_soon(conn);
}

/* One past the buffer is allowed, for a peer that has filled it and then sent its FIN. */
static bool beyond_window(const struct weft_tcp_conn *conn, uint32_t seq)
{
	return seq_after(seq, conn->rcv_taken + conn_receive_buffer(conn) + 1);
}

static void input_reset(struct weft_tcp_conn *conn, const struct packet *packet)
{
	/* A peer that resets after its FIN may use the FIN's own number. */
	bool exact = packet->seq == conn->rcv_nxt ||
		     (conn->fin_received && packet->seq == conn->fin_seq);

	/* TIME-WAIT is not cut short (RFC 1337). */
	if (exact && conn->state != TCP_TIME_WAIT) {
		TCP_COUNT(conn->tcp, resets_received);
		tcp_conn_end(conn, conn->state == TCP_SYN_RECEIVED ? -ECONNREFUSED : -ECONNRESET);
		return;
	}
	TCP_COUNT(conn->tcp, bad_reset);
	if (seq_after(packet->seq, conn->rcv_nxt) && !beyond_window(conn, packet->seq))
		challenge(conn);
}

static void input_syn(struct weft_tcp_conn *conn, const struct packet *packet)
{
	bool acks = packet->flags & RTE_TCP_ACK_FLAG;

	if (conn->state == TCP_SYN_RECEIVED && packet->seq + 1 == conn->rcv_nxt) {
		if (acks && !conn->listener) {
			/* The end of a simultaneous open. A SYN's window is never scaled. */
			struct packet ack = *packet;

			ack.window >>= conn->snd_shift;
			conn->ack_due = true;
			tcp_handshake_finish(conn, &ack);
			return;
		}
		TCP_COUNT(conn->tcp, duplicate);
		conn->resend_due = true;
		conn_wake(conn);
	} else if (conn->state == TCP_TIME_WAIT && !acks && seq_after(packet->seq, conn->rcv_nxt)) {
		/* The peer is using the same ports anew (RFC 1122, 4.2.2.13). */
		tcp_conn_end(conn, 0);
		tcp_input_unknown(conn->tcp, packet, &conn->snd_max);
	} else {
		TCP_COUNT(conn->tcp, unexpected_syn);
		challenge(conn);
	}
}

static bool check_sequence(struct weft_tcp_conn *conn, const struct packet *packet)
{
	uint32_t span = packet_span(packet);
	bool old = seq_before(packet->seq + span, conn->rcv_nxt);

	if (WEFT_LIKELY(!old && !beyond_window(conn, packet->seq)))
		return true;
	weft_count(old ? &conn->tcp->counters.duplicate : &conn->tcp->counters.out_of_window, 1);
	/* Answering every bare ACK could start an endless exchange of them. */
	if (span)
		conn_ack_soon(conn);
	else
		challenge(conn);
	return false;
}

static void update_window(struct weft_tcp_conn *conn, const struct packet *packet, uint32_t acked)
{
	uint32_t window = (uint32_t)packet->window << conn->snd_shift;

	/*
	 * A segment that acknowledges more is newer, even if it is a retransmission. When stalled
	 * we take any: a peer's numbers go back if our window shrinks, and may never pass snd_wl1
	 * again.
	 */
	if (!acked && conn->snd_wnd && !conn->retries && seq_before(packet->seq, conn->snd_wl1))
		return;
	if (WEFT_UNLIKELY(!window)) {
		conn->retries = 0; /* A peer that answers probes may keep its window shut. */
	} else if (WEFT_UNLIKELY(!conn->snd_wnd)) {
		/* The probes' backoff is over, and what went beyond the window was dropped. */
		conn->backoff = 0;
		conn->retries = 0;
		tcp_send_rewind(conn);
		if (conn->timer.deadline && conn->state < TCP_FIN_WAIT_2)
			conn_restart_timer(conn);
	}
	conn->snd_wnd = window;
	conn->snd_wl1 = packet->seq;
	conn->max_snd_wnd = RTE_MAX(conn->max_snd_wnd, window);
}

static void advance(struct weft_tcp_conn *conn, uint32_t acked)
{
	conn->snd_una += acked;
	conn->retries = 0;
	tcp_send_acked(conn);
	tcp_recovery_acked(conn, acked);
	if (conn->snd_una == conn->snd_max)
		conn->timer.deadline = 0;
	else
		conn_restart_timer(conn);
}

/* RFC 5681, section 2. */
static bool is_duplicate_ack(const struct weft_tcp_conn *conn, const struct packet *packet)
{
	return conn->snd_una != conn->snd_max && !packet_span(packet) && conn->snd_wnd &&
	       (uint32_t)packet->window << conn->snd_shift == conn->snd_wnd;
}

/* Returns whether the rest of the segment is to be taken. */
static bool input_ack(struct weft_tcp_conn *conn, const struct packet *packet)
{
	uint32_t acked = packet->ack - conn->snd_una;

	if (WEFT_UNLIKELY(acked > conn->snd_max - conn->snd_una)) {
		if (conn->snd_una - packet->ack <= conn->max_snd_wnd)
			return true;
		TCP_COUNT(conn->tcp, bad_ack);
		challenge(conn);
		return false;
	}
	if (acked)
		advance(conn, acked);
	else if (is_duplicate_ack(conn, packet))
		tcp_recovery_duplicate(conn);
	update_window(conn, packet, acked);
	if (conn->cursor || conn->resend_due || conn_fin_queued(conn))
		conn_wake(conn);
	if (WEFT_LIKELY(acked && conn->owned))
		conn->tcp->params.events.acked(conn, acked);
	else if (conn_fin_queued(conn) && conn->snd_una == conn->snd_end + 1)
		tcp_conn_fin_acked(conn);
	return conn->state != TCP_CLOSED;
}

/* Returns whether the segment is an ordinary one, with an ACK and neither SYN nor RST. */
static bool check_flags(struct weft_tcp_conn *conn, const struct packet *packet)
{
	if (conn->state == TCP_SYN_SENT)
		tcp_input_syn_sent(conn, packet);
	else if (packet->flags & RTE_TCP_RST_FLAG)
		input_reset(conn, packet);
	else if (packet->flags & RTE_TCP_SYN_FLAG)
		input_syn(conn, packet);
	else if (!(packet->flags & RTE_TCP_ACK_FLAG))
		TCP_COUNT(conn->tcp, bad_flags);
	else
		return true;
	return false;
}

void tcp_input_segment(struct weft_tcp_conn *conn, const struct packet *packet)
{
	if (!check_flags(conn, packet) || !check_sequence(conn, packet))
		return;
	if (WEFT_UNLIKELY(conn->state == TCP_SYN_RECEIVED) && !tcp_handshake_finish(conn, packet))
		return;
	if (input_ack(conn, packet) && packet_span(packet))
		tcp_receive(conn, packet);
}
