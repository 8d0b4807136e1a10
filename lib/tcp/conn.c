/* A connection's life: its place in the table, its states from the close on, and its timer. */
#include "stack.h"

#define INITIAL_RTO_US 1000000
#define MAX_BACKOFF 9
#define SYN_RETRIES 5
#define SYN_ACK_RETRIES 4
#define DATA_RETRIES 9
/* From the owner's close to the end of FIN-WAIT-2. */
#define CLOSE_TIME (30 * WEFT_SECOND)
#define TIME_WAIT_TIME (60 * WEFT_SECOND)

/* The limit that the connection counts against in its present state. */
static unsigned int *census(struct weft_tcp_conn *conn)
{
	if (conn->state == TCP_TIME_WAIT)
		return &conn->tcp->time_wait_count;
	if (conn->state == TCP_SYN_RECEIVED && conn->listener)
		return &conn->tcp->half_open_count;
	return &conn->tcp->open_count;
}

void tcp_conn_set_state(struct weft_tcp_conn *conn, enum tcp_state state)
{
	struct weft_tcp *tcp = conn->tcp;

	if (conn->state != TCP_CLOSED)
		--*census(conn);
	if (conn->state == TCP_TIME_WAIT)
		TAILQ_REMOVE(&tcp->time_wait, conn, queue_link);
	tcp->closing_count -= conn_fin_queued(conn);
	conn->state = state;
	tcp->closing_count += conn_fin_queued(conn);
	if (state == TCP_TIME_WAIT)
		TAILQ_INSERT_TAIL(&tcp->time_wait, conn, queue_link);
	if (state != TCP_CLOSED)
		++*census(conn);
}

struct weft_tcp_conn *tcp_conn_create(struct weft_tcp *tcp, const struct conn_key *key,
				      const struct packet *packet, const void *listener,
				      uint32_t iss)
{
	struct neighbour *neighbour =
		tcp_neighbour_get(tcp, key, packet ? packet->source_mac : NULL);
	struct weft_tcp_conn *conn = NULL;

	if (!neighbour)
		return NULL;
	if (rte_mempool_get(tcp->conns, (void **)&conn) < 0 ||
	    rte_hash_add_key_data(tcp->table, key, conn) < 0) {
		TCP_COUNT(tcp, connection_limit);
		if (conn)
			rte_mempool_put(tcp->conns, conn);
		tcp_neighbour_put(neighbour);
		return NULL;
	}
	tcp->table_version++;
	*conn = (struct weft_tcp_conn){
		.tcp = tcp,
		.neighbour = neighbour,
		.key = *key,
		.listener = listener,
		.rcv_shift = TCP_WINDOW_SHIFT,
		.mss = TCP_DEFAULT_MSS,
		.snd_una = iss,
		.snd_nxt = iss + 1,
		.snd_max = iss + 1,
		.snd_end = iss + 1,
		.recover = iss,
		.rto_us = INITIAL_RTO_US,
	};
	tcp_conn_set_state(conn, packet ? TCP_SYN_RECEIVED : TCP_SYN_SENT);
	return conn;
}

static void disown(struct weft_tcp_conn *conn)
{
	conn->owned = false;
	if (conn->resumed)
		TAILQ_REMOVE(&conn->tcp->resumed, conn, queue_link);
	conn->resumed = false;
}

/* Buffers stay until tcp_conn_free(): an event that is still running may be using them. */
void tcp_conn_end(struct weft_tcp_conn *conn, int error)
{
	struct weft_tcp *tcp = conn->tcp;
	bool owned = conn->owned;

	disown(conn);
	if (conn->waiting)
		LIST_REMOVE(conn, waiting_link);
	conn->waiting = false;
	tcp_wheel_remove(&conn->timer);
	rte_hash_del_key(tcp->table, &conn->key);
	tcp->table_version++;
	tcp_conn_set_state(conn, TCP_CLOSED);
	conn_wake(conn);
	if (owned)
		tcp->params.events.closed(conn, error);
}

void tcp_conn_free(struct weft_tcp_conn *conn)
{
	tcp_send_free(conn);
	tcp_receive_free(conn);
	tcp_neighbour_put(conn->neighbour);
	rte_mempool_put(conn->tcp->conns, conn);
}

static void reset(struct weft_tcp_conn *conn, int error)
{
	conn->reset_due = conn->state != TCP_SYN_SENT && conn->state != TCP_TIME_WAIT;
	tcp_conn_end(conn, error);
}

void weft_tcp_abort(struct weft_tcp_conn *conn)
{
	if (conn->state == TCP_CLOSED)
		return;
	disown(conn);
	reset(conn, 0);
}

void weft_tcp_close(struct weft_tcp_conn *conn)
{
	if (!conn->owned)
		return;
	disown(conn);
	conn->close_by = conn->tcp->now + CLOSE_TIME;
	if (conn->state < TCP_ESTABLISHED) {
		/* With bytes to deliver, the handshake goes on and the close follows it. */
		if (conn->snd_end == conn->snd_max)
			reset(conn, 0);
		return;
	}
	tcp_conn_queue_fin(conn);
}

void tcp_conn_queue_fin(struct weft_tcp_conn *conn)
{
	tcp_conn_set_state(conn, conn->fin_received ? TCP_LAST_ACK : TCP_FIN_WAIT_1);
	/* Backoff from losses that are over could leave no time to repeat the FIN. */
	if (!conn->retries)
		conn->backoff = 0;
	if (conn->timer.deadline > conn->close_by)
		conn_restart_timer(conn);
	/* What is held, and whatever else comes, is discarded so that the peer can finish. */
	if (conn->rcv_taken != conn->rcv_nxt)
		TCP_COUNT(conn->tcp, after_close);
	conn->ack_due |= conn->paused;
	conn->paused = false;
	conn->starved = false;
	conn->rcv_taken = conn->rcv_nxt;
	conn_wake(conn);
}

void tcp_conn_enter_time_wait(struct weft_tcp_conn *conn)
{
	struct weft_tcp *tcp = conn->tcp;

	tcp_conn_set_state(conn, TCP_TIME_WAIT);
	timer_set(&tcp->conn_timers, &conn->timer, tcp->now + TIME_WAIT_TIME);
	if (tcp->time_wait_count > tcp->params.max_conns) {
		TCP_COUNT(tcp, time_wait_evicted);
		tcp_conn_end(TAILQ_FIRST(&tcp->time_wait), 0);
	}
}

void tcp_conn_fin_acked(struct weft_tcp_conn *conn)
{
	tcp_receive_free(conn);
	if (conn->state == TCP_LAST_ACK) {
		tcp_conn_end(conn, 0);
	} else if (conn->state == TCP_CLOSING) {
		tcp_conn_enter_time_wait(conn);
	} else {
		tcp_conn_set_state(conn, TCP_FIN_WAIT_2);
		timer_set(&conn->tcp->conn_timers, &conn->timer, conn->close_by);
	}
}

void tcp_conn_fin_received(struct weft_tcp_conn *conn)
{
	if (conn->state == TCP_FIN_WAIT_2)
		tcp_conn_enter_time_wait(conn);
	else
		tcp_conn_set_state(conn,
				   conn->state == TCP_FIN_WAIT_1 ? TCP_CLOSING : TCP_CLOSE_WAIT);
}

static unsigned int retry_limit(const struct weft_tcp_conn *conn)
{
	if (conn->state >= TCP_ESTABLISHED)
		return DATA_RETRIES;
	return conn->listener ? SYN_ACK_RETRIES : SYN_RETRIES;
}

static void retry(struct weft_tcp_conn *conn)
{
	if (conn->state < TCP_ESTABLISHED) {
		conn->resend_due = true;
	} else if (!conn->snd_wnd && seq_before(conn->snd_una, conn->snd_end)) {
		/* An old sequence number draws an ACK, and puts no byte beyond the window. */
		TCP_COUNT(conn->tcp, window_probes);
		tcp_ack_now(conn, conn->snd_una - 1);
	} else if (conn->snd_una != conn->snd_max) {
		TCP_COUNT(conn->tcp, timeouts);
		tcp_recovery_timeout(conn);
	}
	conn->retries++;
	conn->backoff += conn->backoff < MAX_BACKOFF;
	conn->timed_at = 0;
	conn_restart_timer(conn);
	conn_wake(conn);
}

void tcp_conn_expired(struct timer *timer)
{
	struct weft_tcp_conn *conn = WEFT_CONTAINER(timer, struct weft_tcp_conn, timer);
	struct weft_tcp *tcp = conn->tcp;

	if (conn->state == TCP_TIME_WAIT) {
		tcp_conn_end(conn, 0);
	} else if (conn->close_by && tcp->now >= conn->close_by) {
		TCP_COUNT(tcp, close_timed_out);
		reset(conn, 0);
	} else if (conn->retries < retry_limit(conn)) {
		retry(conn);
	} else if (conn->state == TCP_SYN_RECEIVED && conn->listener) {
		TCP_COUNT(tcp, half_open_expired);
		tcp_conn_end(conn, 0);
	} else {
		TCP_COUNT(tcp, peer_timed_out);
		reset(conn, -ETIMEDOUT);
	}
}

struct weft_tcp_flow weft_tcp_flow_of(const struct weft_tcp_conn *conn)
{
	return conn->key.flow;
}
