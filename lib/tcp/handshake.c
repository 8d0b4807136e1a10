/* Opens connections, actively and passively. Past the half-open bound it uses SYN cookies. */
#include "siphash.h"
#include "stack.h"
#include "weft_cursor.h"

#define MAX_SHIFT 14
#define FIRST_SOURCE_PORT 1024
#define SOURCE_PORTS (65536 - FIRST_SOURCE_PORT)

/*
 * A cookie is 25 bits of keyed hash, then the low bit of its period, the index of an MSS and the
 * peer's window shift. It holds for its own period and the next.
 */
#define COOKIE_PERIOD (16 * WEFT_SECOND)
#define COOKIE_FIELD_BITS 7
#define COOKIE_PERIOD_AT 6
#define COOKIE_MSS_AT 4

static const uint16_t cookie_mss[] = {TCP_MIN_MSS, TCP_DEFAULT_MSS, 1300, 1460};

/* Keeps the uses of the one secret apart. */
enum purpose {
	FOR_SEQUENCE,
	FOR_COOKIE,
	FOR_PORT,
};

struct syn_options {
	uint16_t mss;
	uint8_t shift;
};

static uint32_t keyed_hash(const struct weft_tcp *tcp, const struct conn_key *key,
			   enum purpose purpose, uint64_t salt)
{
	uint64_t words[4] = {[2] = purpose, [3] = salt};

	memcpy(words, key, sizeof(*key));
	return tcp_siphash(tcp->params.secret, words, WEFT_DIM(words));
}

/* RFC 6528. */
static uint32_t initial_sequence(const struct weft_tcp *tcp, const struct conn_key *key)
{
	return keyed_hash(tcp, key, FOR_SEQUENCE, 0) + tcp->now / (4 * WEFT_US);
}

/* What follows a malformed option is ignored. */
static struct syn_options parse_options(const struct packet *packet)
{
	struct weft_cursor all = weft_cursor_over(packet->options, packet->options_len);
	struct syn_options options = {TCP_DEFAULT_MSS, TCP_NO_SHIFT};
	uint8_t kind;

	while ((kind = weft_cursor_u8(&all)) != TCP_OPTION_END) {
		struct weft_cursor value;

		if (kind == TCP_OPTION_NOP)
			continue;
		value = weft_cursor_split(&all, (size_t)weft_cursor_u8(&all) - 2);
		if (kind == TCP_OPTION_MSS && value.left == 2)
			options.mss = RTE_MAX(weft_load16(value.at), (uint16_t)TCP_MIN_MSS);
		else if (kind == TCP_OPTION_SCALE && value.left == 1)
			options.shift = RTE_MIN(*value.at, (uint8_t)MAX_SHIFT);
	}
	return options;
}

static void take_syn(struct weft_tcp_conn *conn, uint32_t seq, struct syn_options options)
{
	bool scaling = options.shift != TCP_NO_SHIFT;

	conn->mss = RTE_MIN(options.mss, (uint16_t)(conn->tcp->params.mtu - TCP_HEADERS_LEN));
	conn->snd_shift = scaling ? options.shift : 0;
	conn->rcv_shift = scaling ? TCP_WINDOW_SHIFT : 0;
	conn->rcv_nxt = seq + 1;
	conn->rcv_taken = seq + 1;
	conn->rcv_edge = seq + 1 + UINT16_MAX;
}

static void send_syn(struct weft_tcp_conn *conn)
{
	conn->resend_due = true;
	conn_wake(conn);
}

/* Returns false if the owner ended the connection on hearing of it. */
static bool establish(struct weft_tcp_conn *conn, const struct packet *packet, uint32_t window)
{
	struct weft_tcp *tcp = conn->tcp;

	tcp_conn_set_state(conn, TCP_ESTABLISHED);
	conn->snd_una = packet->ack;
	conn->snd_wnd = window;
	conn->max_snd_wnd = window;
	conn->snd_wl1 = packet->seq;
	conn->resend_due = false;
	conn->timer.deadline = 0;
	tcp_recovery_start(conn);
	conn_wake(conn);
	weft_count(conn->listener ? &tcp->counters.accepted : &tcp->counters.connected, 1);
	if (conn->close_by) {
		tcp_conn_queue_fin(conn);
		return true;
	}
	conn->owned = true;
	tcp->params.events.opened(tcp->params.context, conn, conn->listener);
	return conn->state != TCP_CLOSED;
}

bool tcp_handshake_finish(struct weft_tcp_conn *conn, const struct packet *packet)
{
	struct weft_tcp *tcp = conn->tcp;

	if (packet->ack != conn->snd_max) {
		TCP_COUNT(tcp, bad_ack);
		tcp_reply_reset(tcp, packet);
		return false;
	}
	if (conn->listener && tcp->open_count >= tcp->params.max_conns) {
		TCP_COUNT(tcp, connection_limit);
		weft_tcp_abort(conn);
		return false;
	}
	return establish(conn, packet, (uint32_t)packet->window << conn->snd_shift);
}

static uint32_t make_cookie(const struct weft_tcp *tcp, const struct conn_key *key, uint32_t seq,
			    uint64_t period, uint32_t fields)
{
	uint64_t salt = (uint64_t)seq << 32 | (uint32_t)(period << COOKIE_FIELD_BITS) | fields;

	return keyed_hash(tcp, key, FOR_COOKIE, salt) << COOKIE_FIELD_BITS | fields;
}

static void send_cookie(struct weft_tcp *tcp, const struct packet *packet)
{
	struct syn_options options = parse_options(packet);
	uint64_t period = tcp->now / COOKIE_PERIOD;
	uint32_t mss = WEFT_DIM(cookie_mss) - 1;
	uint32_t fields;

	while (cookie_mss[mss] > options.mss)
		mss--;
	fields = (period & 1) << COOKIE_PERIOD_AT | mss << COOKIE_MSS_AT | options.shift;
	tcp->cookies_until = (period + 2) * COOKIE_PERIOD;
	TCP_COUNT(tcp, cookies_sent);
	tcp_reply(tcp, packet,
		  &(struct header){
			  .seq = make_cookie(tcp, &packet->key, packet->seq, period, fields),
			  .ack = packet->seq + 1,
			  .window = UINT16_MAX,
			  .flags = RTE_TCP_SYN_FLAG | RTE_TCP_ACK_FLAG,
			  .offer_scaling = options.shift != TCP_NO_SHIFT,
		  });
}

static void accept_cookie(struct weft_tcp *tcp, const struct packet *packet, const void *listener)
{
	uint32_t cookie = packet->ack - 1;
	uint32_t fields = cookie % WEFT_BIT(COOKIE_FIELD_BITS);
	uint64_t period = tcp->now / COOKIE_PERIOD;
	struct weft_tcp_conn *conn;

	period -= (period ^ fields >> COOKIE_PERIOD_AT) & 1;
	if (cookie != make_cookie(tcp, &packet->key, packet->seq - 1, period, fields)) {
		/* No reset: this may be a real peer's second segment, whose first was lost. */
		TCP_COUNT(tcp, bad_cookie);
		return;
	}
	conn = tcp_conn_create(tcp, &packet->key, packet, listener, cookie);
	if (!conn)
		return;
	TCP_COUNT(tcp, cookies_accepted);
	take_syn(conn, packet->seq - 1,
		 (struct syn_options){cookie_mss[(fields >> COOKIE_MSS_AT) % WEFT_DIM(cookie_mss)],
				      fields % WEFT_BIT(COOKIE_MSS_AT)});
	tcp_input_segment(conn, packet);
}

static void accept_syn(struct weft_tcp *tcp, const struct packet *packet, const void *listener,
		       const uint32_t *used)
{
	const struct conn_key *key = &packet->key;
	uint32_t iss = initial_sequence(tcp, key);
	struct weft_tcp_conn *conn;

	/* A busy connection outruns the clock (RFC 9293, 3.6.1). */
	if (used && !seq_after(iss, *used))
		iss = *used + 1 + (uint16_t)iss;
	if (!weft_tcp_next_hop(&tcp->addresses[key->address], key->flow.remote_ip)) {
		TCP_COUNT(tcp, no_route);
	} else if (tcp->open_count >= tcp->params.max_conns) {
		TCP_COUNT(tcp, connection_limit);
		tcp_reply_reset(tcp, packet);
	} else if (tcp->half_open_count >= tcp->params.max_half_open) {
		send_cookie(tcp, packet);
	} else if ((conn = tcp_conn_create(tcp, key, packet, listener, iss))) {
		take_syn(conn, packet->seq, parse_options(packet));
		send_syn(conn);
	}
}

static const void *find_listener(const struct weft_tcp *tcp, const struct conn_key *key)
{
	for (unsigned int i = 0; i < tcp->listener_count; i++) {
		if (tcp->listeners[i].address == key->address &&
		    tcp->listeners[i].port == key->flow.local_port)
			return tcp->listeners[i].context;
	}
	return NULL;
}

void tcp_input_unknown(struct weft_tcp *tcp, const struct packet *packet, const uint32_t *used)
{
	uint8_t flags = packet->flags & (RTE_TCP_SYN_FLAG | RTE_TCP_ACK_FLAG | RTE_TCP_RST_FLAG);
	const void *listener = find_listener(tcp, &packet->key);

	if (listener && flags == RTE_TCP_SYN_FLAG && !(packet->flags & RTE_TCP_FIN_FLAG)) {
		accept_syn(tcp, packet, listener, used);
	} else if (listener && flags == RTE_TCP_ACK_FLAG && tcp->now < tcp->cookies_until) {
		accept_cookie(tcp, packet, listener);
	} else {
		TCP_COUNT(tcp, no_connection);
		tcp_reply_reset(tcp, packet);
	}
}

/* Data on a SYN is not acknowledged, so the peer sends it again. */
void tcp_input_syn_sent(struct weft_tcp_conn *conn, const struct packet *packet)
{
	struct weft_tcp *tcp = conn->tcp;
	bool acks = packet->flags & RTE_TCP_ACK_FLAG;

	if (conn->waiting) {
		TCP_COUNT(tcp, no_connection);
	} else if (acks && packet->ack != conn->snd_max) {
		TCP_COUNT(tcp, bad_ack);
		tcp_reply_reset(tcp, packet);
	} else if ((packet->flags & RTE_TCP_RST_FLAG) && acks) {
		TCP_COUNT(tcp, resets_received);
		tcp_conn_end(conn, -ECONNREFUSED);
	} else if ((packet->flags & (RTE_TCP_SYN_FLAG | RTE_TCP_RST_FLAG)) != RTE_TCP_SYN_FLAG) {
		TCP_COUNT(tcp, bad_flags);
	} else if (acks) {
		take_syn(conn, packet->seq, parse_options(packet));
		conn->ack_due = true;
		establish(conn, packet, packet->window);
	} else {
		/* Both ends opened at once. */
		take_syn(conn, packet->seq, parse_options(packet));
		tcp_conn_set_state(conn, TCP_SYN_RECEIVED);
		send_syn(conn);
	}
}

/* RFC 6056's first algorithm, among the ports whose answers would reach this stack. */
static bool pick_source_port(struct weft_tcp *tcp, struct conn_key *key)
{
	const struct weft_tcp_params *params = &tcp->params;
	uint32_t start = keyed_hash(tcp, key, FOR_PORT, tcp->port_draws++) % SOURCE_PORTS;

	for (uint32_t i = 0; i < SOURCE_PORTS; i++) {
		key->flow.local_port = FIRST_SOURCE_PORT + (start + i) % SOURCE_PORTS;
		if (params->events.steered_here &&
		    !params->events.steered_here(params->context, &key->flow))
			continue;
		if (!find_listener(tcp, key) && rte_hash_lookup(tcp->table, key) < 0)
			return true;
	}
	TCP_COUNT(tcp, no_source_port);
	return false;
}

struct weft_tcp_conn *weft_tcp_connect(struct weft_tcp *tcp, unsigned int address, uint32_t ip,
				       uint16_t port)
{
	struct conn_key key = {{ip, tcp->addresses[address].ip, port, 0}, address};
	struct weft_tcp_conn *conn;

	if (tcp->open_count >= tcp->params.max_conns) {
		TCP_COUNT(tcp, connection_limit);
		return NULL;
	}
	if (!pick_source_port(tcp, &key))
		return NULL;
	conn = tcp_conn_create(tcp, &key, NULL, NULL, initial_sequence(tcp, &key));
	if (!conn)
		return NULL;
	conn->owned = true;
	conn->waiting = !conn->neighbour->resolved;
	if (conn->waiting)
		LIST_INSERT_HEAD(&conn->neighbour->waiting, conn, waiting_link);
	send_syn(conn);
	return conn;
}
