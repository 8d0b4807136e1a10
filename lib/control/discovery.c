/* Asks switches for their ports, sends LLDP probes out of those, and judges the ones that return.
 */
#include <sys/random.h>

#include <rte_common.h>

#include "topology.h"
#include "weft_probe.h"

/* Messages in one poll. The rest wait, so that a large network does not fill the rings. */
#define BURST 256U
#define OF_1_5 0x06

/* The frame: LLDP's three required TLVs, then the token as the port's description. */
#define TLV(type, len) ((type) << 9 | (len))
#define LOCALLY_ASSIGNED 7
#define DPID_DIGITS 16
#define PORT_DIGITS 8
#define TOKEN_DIGITS (TOKEN_LEN + TOKEN_LEN)
#define AT_CHASSIS (WEFT_PROBE_ADDRESSES_LEN + 2)
#define AT_PORT (AT_CHASSIS + 3 + DPID_DIGITS)
#define AT_TTL (AT_PORT + 3 + PORT_DIGITS)
#define AT_TOKEN (AT_TTL + 4)
#define PROBE_LEN (AT_TOKEN + 2 + TOKEN_DIGITS + 2)

static const char digits[] = "0123456789abcdef";

static void put_hex(uint8_t *out, uint64_t value, unsigned int count)
{
	for (; count--; value >>= 4)
		out[count] = digits[value & 0xf];
}

/* Any other character gives a number whose probe the frame will not match. */
static uint64_t get_hex(const uint8_t *text, unsigned int count)
{
	uint64_t value = 0;

	for (unsigned int i = 0; i < count; i++)
		value = value << 4 | ((text[i] + (text[i] > '9' ? 9 : 0)) & 0xf);
	return value;
}

static void write_probe(const struct weft_control *control, uint8_t *frame, struct place from,
			const struct token *token)
{
	memcpy(frame, weft_probe_addresses, WEFT_PROBE_ADDRESSES_LEN);
	weft_store16(frame + WEFT_PROBE_ADDRESSES_LEN, 0x88cc);
	weft_store16(frame + AT_CHASSIS, TLV(1, 1 + DPID_DIGITS));
	frame[AT_CHASSIS + 2] = LOCALLY_ASSIGNED;
	put_hex(frame + AT_CHASSIS + 3, from.dpid, DPID_DIGITS);
	weft_store16(frame + AT_PORT, TLV(2, 1 + PORT_DIGITS));
	frame[AT_PORT + 2] = LOCALLY_ASSIGNED;
	put_hex(frame + AT_PORT + 3, from.port, PORT_DIGITS);
	weft_store16(frame + AT_TTL, TLV(3, 2));
	weft_store16(frame + AT_TTL + 2, control->config->engine.link_timeout / WEFT_SECOND + 1);
	weft_store16(frame + AT_TOKEN, TLV(4, TOKEN_DIGITS));
	for (size_t i = 0; i < TOKEN_LEN; i++)
		put_hex(frame + AT_TOKEN + 2 + 2 * i, token->bytes[i], 2);
	weft_store16(frame + PROBE_LEN - 2, TLV(0, 0));
}

/* Takes as long wherever they differ, so that a token cannot be guessed bit by bit. */
static bool same_probe(const uint8_t *a, const uint8_t *b)
{
	unsigned int difference = 0;

	for (unsigned int i = 0; i < PROBE_LEN; i++)
		difference |= a[i] ^ b[i];
	return !difference;
}

/* Whether `frame` is one of the port's last probes, and here for the first time. */
static bool redeem(const struct weft_control *control, struct port *port, struct place from,
		   const uint8_t *frame)
{
	uint8_t sent[PROBE_LEN];

	for (size_t i = 0; i < WEFT_DIM(port->tokens); i++) {
		write_probe(control, sent, from, &port->tokens[i]);
		if (port->tokens[i].valid && same_probe(sent, frame)) {
			port->tokens[i].valid = false;
			return true;
		}
	}
	return false;
}

static void note_arrival(struct weft_control *control, struct place from, struct place at)
{
	struct topology *topology = control->topology;
	struct site *site = topology_site(topology, from.dpid);
	struct port *sender = topology_port(topology, from);
	bool is_news = !sender->reaches_until || sender->reaches.dpid != at.dpid ||
		       sender->reaches.port != at.port;

	if (is_news)
		topology_unlink(topology, site, sender);
	sender->reaches = at;
	sender->reaches_until = weft_now() + control->config->engine.link_timeout;
	if (!is_news)
		return;
	if (topology_peer(topology, site, sender)) {
		topology->changes++;
		return;
	}
	/* Try the way back at once. */
	topology_port(topology, at)->next_probe = 0;
	topology_wake(topology, topology_site(topology, at.dpid));
}

void discovery_take_probe(struct weft_control *control, struct site *site, const uint8_t *message)
{
	struct topology *topology = control->topology;
	const struct port *receiver;
	struct weft_of_packet_in in;
	struct port *sender;
	struct place from;
	struct place at;

	if (weft_of_packet_in_decode(message, &in) != WEFT_OF_OK || in.len < PROBE_LEN) {
		topology->refused++;
		return;
	}
	from = (struct place){get_hex(in.data + AT_CHASSIS + 3, DPID_DIGITS),
			      get_hex(in.data + AT_PORT + 3, PORT_DIGITS)};
	at = (struct place){site->dpid, in.in_port};
	sender = topology_port(topology, from);
	receiver = topology_port(topology, at);
	if (!sender || sender == receiver || !redeem(control, sender, from, in.data))
		topology->refused++;
	else if (receiver && receiver->up)
		note_arrival(control, from, at);
}

/* `len` is what an encoder returned. */
static bool post(struct weft_control *control, const struct site *site, const uint8_t *message,
		 int len)
{
	struct weft_mail mail = {.type = WEFT_MAIL_SURVEY, .session = site->connection.session};

	mail.data = len > 0 ? weft_blocks_get(weft_engine_blocks(control->engine), len) : NULL;
	if (!mail.data)
		return false;
	memcpy(mail.data, message, len);
	weft_engine_post(control->engine, site->connection.worker, &mail);
	return true;
}

static bool ask_for_ports(struct weft_control *control, const struct site *site)
{
	static const uint8_t any_port[8] = {0xff, 0xff, 0xff, 0xff};
	const struct weft_of_multipart part = {
		.kind = WEFT_OF_MULTIPART_PORT_DESC,
		.body = {any_port, site->version >= OF_1_5 ? sizeof(any_port) : 0}};
	uint8_t message[64];

	return post(control, site, message,
		    weft_of_multipart_encode(message, sizeof(message), site->version,
					     WEFT_OF_MULTIPART_REQUEST, 0, &part));
}

static bool send_probe(struct weft_control *control, const struct site *site, struct port *port)
{
	const struct weft_action output = weft_action_output(port->number);
	struct token token = {.valid = true};
	uint8_t frame[PROBE_LEN];
	const struct weft_of_packet_out po = {.buffer_id = WEFT_OF_NO_BUFFER,
					      .in_port = WEFT_PORT_CONTROLLER,
					      .actions = {&output, 1},
					      .data = frame,
					      .len = sizeof(frame)};
	uint8_t message[1024];

	if (getrandom(token.bytes, TOKEN_LEN, GRND_NONBLOCK) != TOKEN_LEN)
		return false;
	write_probe(control, frame, (struct place){site->dpid, port->number}, &token);
	port->tokens[1] = port->tokens[0];
	port->tokens[0] = token;
	return post(control, site, message,
		    weft_of_packet_out_encode(message, sizeof(message), site->version, 0, &po));
}

/* Both return when they have to be called again. Each message takes one from `*budget`. */

static uint64_t tend_port(struct weft_control *control, const struct site *site, struct port *port,
			  uint64_t now, unsigned int *budget)
{
	if (!port->up || port->number > WEFT_PORT_MAX)
		return UINT64_MAX;
	if (port->reaches_until && now >= port->reaches_until)
		topology_unlink(control->topology, site, port);
	if (now >= port->next_probe && *budget) {
		--*budget;
		control->no_room += !send_probe(control, site, port);
		port->next_probe = now + control->config->engine.probe_interval;
	}
	return RTE_MIN(port->next_probe, port->reaches_until ?: UINT64_MAX);
}

static uint64_t tend_site(struct weft_control *control, struct site *site, uint64_t now,
			  unsigned int *budget)
{
	uint64_t due = UINT64_MAX;

	if (site->must_ask && *budget) {
		--*budget;
		site->must_ask = !ask_for_ports(control, site);
	}
	for (unsigned int i = 0; control->config->engine.discovery && i < site->port_count; i++) {
		uint64_t next = tend_port(control, site, &site->ports[i], now, budget);

		due = RTE_MIN(due, next);
	}
	return site->must_ask ? now : due;
}

bool discovery_poll(struct weft_control *control, uint64_t now)
{
	struct topology *topology = control->topology;
	unsigned int budget;

	if (!topology->ports_wanted || now < topology->due)
		return topology->behind;
	budget = RTE_MIN(BURST, weft_engine_room(control->engine) / 4);
	topology->due = UINT64_MAX;
	for (unsigned int i = 0; i < topology->site_count; i++) {
		struct site *site = &topology->sites[i];

		if (now >= site->due && budget)
			site->due = tend_site(control, site, now, &budget);
		topology->due = RTE_MIN(topology->due, site->due);
	}
	topology->behind = topology->due <= now;
	if (topology->behind)
		topology->due = now + WEFT_MS;
	return topology->behind;
}
